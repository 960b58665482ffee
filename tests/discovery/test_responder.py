"""One link's responder, as a plain socket on another machine hears it."""

import asyncio
import socket

from zeroconf import DNSIncoming, DNSOutgoing, DNSPointer, DNSQuestion

from gateway.discovery.interfaces import links
from gateway.discovery.responder import Responder, Site
from gateway.discovery.services import Service
from gateway.identity.caller import Endpoint
from tests.peers import wait_for

GROUP, PORT, PTR, IN = "224.0.0.251", 5353, 12, 1


def test_an_answer_that_was_waiting_does_not_bring_a_withdrawn_printer_back(
    server, laptop, cleanup
):
    server.wire("lan", "192.0.2.1/24", laptop, "192.0.2.2/24")
    (link,) = wait_for(links)
    with laptop.entered():
        wait_for(links)
        browser = cleanup.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    browser.bind(("", PORT))
    browser.settimeout(60)
    own = socket.inet_aton("192.0.2.2")
    browser.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + own)
    browser.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
    way = Endpoint(secure=False, host="print.local", port=631)
    goes, stays = (Service(name, name, way, "/", (), ()) for name in ("goes", "stays"))

    async def withdraw_between_question_and_answer():
        responder = Responder(Site(link, (link.addresses[0].ip,)))
        queues = responder._zeroconf.out_queue.queue, responder._zeroconf.out_delay_queue.queue
        try:
            await responder.start()
            await responder.publish([goes, stays])
            (query := DNSOutgoing(0)).add_question(DNSQuestion("_ipp._tcp.local.", PTR, IN))
            browser.sendto(query.packets()[0], (GROUP, PORT))
            while not any(queues):
                await asyncio.sleep(0)
            await responder.publish([stays])
            while any(queues):
                await asyncio.sleep(0.02)
        finally:
            await responder.close(goodbye=True)

    asyncio.run(withdraw_between_question_and_answer())
    lives = {}
    while lives.get("stays") != 0:
        for record in DNSIncoming(browser.recv(9000)).answers():
            if isinstance(record, DNSPointer):
                lives[record.alias.partition(".")[0]] = record.ttl
    assert lives == {"goes": 0, "stays": 0}
