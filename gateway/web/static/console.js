// Keeps the parts of a page marked data-live up to date. Every page works without this.

const clock = new Intl.DateTimeFormat(undefined, {
  day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit",
});

function localise(root) {
  for (const time of root.querySelectorAll("time[data-clock]")) {
    time.textContent = clock.format(new Date(time.dateTime));
  }
}

// Makes `old` match `fresh` in place, so that focus and selection stay. Nodes are paired by tag
// and id, so the button under the pointer never turns into another job's button.
function update(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const unused = [...old.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const at = unused.findIndex((node) => node.nodeName === child.nodeName && node.id === child.id);
    return [at < 0 ? null : unused.splice(at, 1)[0], child];
  });
  for (const node of unused) node.remove();
  pairs.forEach(([kept, child], index) => {
    if (kept) update(kept, child);
    const [node, place] = [kept ?? child, old.childNodes[index] ?? null];
    if (node !== place) old.insertBefore(node, place);
  });
}

let sending = false;
let signedOut = false;

async function refresh() {
  const reply = await fetch(location.href, { redirect: "error", signal: AbortSignal.timeout(15000) });
  // Stop after a 401, or the browser's password box would come back every few seconds.
  signedOut = reply.status === 401;
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (sending) return;
  localise(page);
  const focused = document.activeElement;
  for (const part of document.querySelectorAll("[data-live]")) {
    update(part, page.getElementById(part.id));
  }
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
  document.body.dataset.refresh = page.body.dataset.refresh;
}

async function stayLive() {
  const stale = document.getElementById("stale");
  // Loading the page had the printers polled, so refresh early once to show their answers.
  for (let seconds = 1; !signedOut; seconds = Number(document.body.dataset.refresh)) {
    await new Promise((wake) => setTimeout(wake, seconds * 1000));
    if (!document.hidden) stale.hidden = await refresh().then(() => true, () => false);
  }
}

async function copy(button) {
  const code = button.previousElementSibling;
  getSelection().selectAllChildren(code);
  // navigator.clipboard exists only under TLS and on loopback.
  if (navigator.clipboard) await navigator.clipboard.writeText(code.textContent);
  else if (!document.execCommand("copy")) return;
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", () => copy(button));
}

for (const input of document.querySelectorAll("input[type=file]")) {
  input.addEventListener("change", () => {
    const tooLarge = input.files[0]?.size > Number(input.dataset.max);
    input.setCustomValidity(tooLarge ? input.dataset.tooLarge : "");
    if (tooLarge) input.reportValidity();
  });
}

// A second click would print a second copy.
document.addEventListener("submit", ({ target, submitter }) => {
  if (target.method !== "post" || !submitter) return;
  const label = submitter.textContent;
  sending = submitter.disabled = true;
  submitter.textContent = submitter.dataset.busy ?? label;
  const restore = () => {
    sending = submitter.disabled = false;
    submitter.textContent = label;
  };
  addEventListener("pageshow", restore, { once: true });
  window.navigation?.addEventListener("navigateerror", restore, { once: true });
});

document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "/" && search && !event.target.matches("input")) {
    event.preventDefault();
    search.focus();
  }
});

const address = new URL(location.href);
if (address.searchParams.has("done")) {
  address.searchParams.delete("done");
  history.replaceState(null, "", address);
}
localise(document);
if (document.querySelector("[data-live]")) stayLive();
