-- From schema version 1 to 2. A new database is made as version 1, and then upgraded.

ALTER TABLE jobs ADD COLUMN reach TEXT NOT NULL DEFAULT 'nothing';
ALTER TABLE jobs ADD COLUMN spooled INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN partly_printed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN warning TEXT NOT NULL DEFAULT '';

-- Version 1 did not record how far a transfer had got, so assume the most that it can have.
UPDATE jobs SET reach = 'part' WHERE phase = 'sending' AND size > 4096;
UPDATE jobs SET reach = 'whole' WHERE phase = 'committed';
UPDATE jobs SET partly_printed = 1 WHERE cuts > 0 AND finished_at IS NULL;

-- What each device has shown of itself. The key is `Backend.device`, such as a host and a port.
CREATE TABLE devices (
    device TEXT PRIMARY KEY,
    spools INTEGER NOT NULL,
    confirms INTEGER NOT NULL,
    reports TEXT NOT NULL DEFAULT ''
) WITHOUT ROWID;

-- The health check writes this, to see that the database takes a write.
ALTER TABLE gateway ADD COLUMN checked_at REAL NOT NULL DEFAULT 0;

-- The bytes that each document may take while it arrives. gateway/spool/room.py explains it.
CREATE TABLE uploads (
    file TEXT PRIMARY KEY,
    size INTEGER NOT NULL
) WITHOUT ROWID;

-- When each queue last took a step forward. A retry or a cancel is none.
CREATE TABLE progress (
    printer TEXT PRIMARY KEY COLLATE NOCASE,
    moved_at REAL NOT NULL
) WITHOUT ROWID;

CREATE TRIGGER job_advanced AFTER UPDATE OF phase, progress, pages ON jobs
WHEN (new.phase != old.phase AND new.phase IN ('handed', 'completed'))
    OR (new.phase = 'aborted' AND new.outcome IN ('unprintable', 'rejected'))
    OR (new.phase = old.phase AND (new.progress > old.progress OR new.pages > old.pages))
BEGIN
    INSERT OR REPLACE INTO progress VALUES (new.printer, (julianday() - 2440587.5) * 86400);
END;
-- Another host's job has left the printer's own queue, in which ours may wait.
CREATE TRIGGER foreign_job_left AFTER DELETE ON jobs WHEN old.phase = 'foreign' BEGIN
    INSERT OR REPLACE INTO progress VALUES (old.printer, (julianday() - 2440587.5) * 86400);
END;
CREATE TRIGGER printer_resumed AFTER UPDATE OF paused ON printers WHEN old.paused > new.paused BEGIN
    DELETE FROM progress WHERE printer = new.name;
    INSERT INTO progress VALUES (new.name, (julianday() - 2440587.5) * 86400);
END;

-- The printers. gateway/spool/catalogue.py explains the columns.
CREATE TABLE catalogue (
    name TEXT PRIMARY KEY COLLATE NOCASE,
    position INTEGER NOT NULL,
    from_file INTEGER NOT NULL,
    settings TEXT NOT NULL,
    learnt TEXT NOT NULL DEFAULT '{}',
    stamp TEXT NOT NULL DEFAULT '',
    version INTEGER NOT NULL
) WITHOUT ROWID;

ALTER TABLE gateway ADD COLUMN catalogue_version INTEGER NOT NULL DEFAULT 0;
ALTER TABLE gateway ADD COLUMN default_printer TEXT;

-- Jobs that change printers: by a move, or from one member of a pool to another.
ALTER TABLE jobs ADD COLUMN first_printer TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN member TEXT NOT NULL DEFAULT '' COLLATE NOCASE;
ALTER TABLE jobs ADD COLUMN pinned INTEGER NOT NULL DEFAULT 0;
CREATE INDEX jobs_member ON jobs (member, phase, priority DESC, id)
    WHERE finished_at IS NULL AND member != '';

-- How a job's end is known, and whose count its pages are. In version 1 only CUPS gave a count.
ALTER TABLE jobs ADD COLUMN reported INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN counted_by TEXT NOT NULL DEFAULT 'gateway';
UPDATE jobs SET counted_by = 'server' WHERE pages IS NOT NULL AND destination LIKE 'cups:%';
ALTER TABLE tallies ADD COLUMN pages INTEGER NOT NULL DEFAULT 0;

-- A member that prints its pool's jobs is not stuck, though its own may wait behind them.
CREATE TRIGGER member_advanced AFTER UPDATE OF phase, progress ON jobs
WHEN new.member != '' AND (
    new.progress > old.progress OR (new.phase != old.phase AND new.phase IN ('handed', 'completed'))
) BEGIN
    INSERT OR REPLACE INTO progress VALUES (new.member, (julianday() - 2440587.5) * 86400);
END;

DROP TRIGGER job_moved;
CREATE TRIGGER job_moved AFTER UPDATE OF printer, phase, state ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1
        WHERE printer = old.printer AND phase = old.phase AND state = old.state;
    INSERT INTO counts VALUES (new.printer, new.phase, new.state, 1)
        ON CONFLICT DO UPDATE SET jobs = jobs + 1;
END;

-- What a broken try may have left in a remote queue, of a job that has since gone elsewhere.
CREATE TABLE leftovers (
    printer TEXT NOT NULL COLLATE NOCASE,
    destination TEXT NOT NULL,
    handle TEXT NOT NULL,
    PRIMARY KEY (printer, destination, handle)
) WITHOUT ROWID;

-- A device that took a job under version 1 has confirmed one. A destination is SCHEME://DEVICE/...
INSERT OR IGNORE INTO devices (device, spools, confirms)
SELECT DISTINCT substr(rest, 1, instr(rest, '/') - 1), 0, 1 FROM (
    SELECT substr(destination, instr(destination, '://') + 3) || '/' AS rest FROM jobs
    WHERE outcome IN ('left-queue', 'printed', 'untracked') AND destination NOT LIKE 'cups:%'
);

-- Bearer tokens. gateway/identity/tokens.py explains the columns.
CREATE TABLE tokens (
    id TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    label TEXT NOT NULL,
    created_at REAL NOT NULL,
    sha256 TEXT NOT NULL
) WITHOUT ROWID;

-- What opens a job's encrypted PDFs. Number 0 is for each document that has no row of its own.
CREATE TABLE document_passwords (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    number INTEGER NOT NULL,
    password BLOB NOT NULL,
    PRIMARY KEY (job_id, number)
) WITHOUT ROWID;

-- The Idempotency-Key of a request that made a job. gateway/spool/idempotency.py has the columns.
CREATE TABLE idempotency_keys (
    scope TEXT PRIMARY KEY,
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    options TEXT NOT NULL,
    document TEXT NOT NULL,
    waiter TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX idempotency_keys_job ON idempotency_keys (job_id);

-- Who delivers from a shared database. roster.py, leases.py and declarations.py have the columns.
CREATE TABLE heartbeats (
    token TEXT PRIMARY KEY,
    gateway TEXT NOT NULL,
    place TEXT NOT NULL,
    name TEXT NOT NULL,
    host TEXT NOT NULL,
    beat_at REAL NOT NULL,
    steady_since REAL NOT NULL,
    leaving INTEGER NOT NULL DEFAULT 0,
    handicaps TEXT NOT NULL DEFAULT '{}'
) WITHOUT ROWID;
CREATE TABLE leases (
    name TEXT PRIMARY KEY,
    device TEXT NOT NULL,
    holder TEXT NOT NULL REFERENCES heartbeats ON DELETE CASCADE
) WITHOUT ROWID;
CREATE INDEX leases_device ON leases (device);
CREATE TABLE ratings (
    pool TEXT NOT NULL,
    member TEXT NOT NULL,
    holder TEXT NOT NULL REFERENCES heartbeats ON DELETE CASCADE,
    rating TEXT NOT NULL,
    PRIMARY KEY (pool, member)
) WITHOUT ROWID;
CREATE TABLE declarations (
    gateway TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    host TEXT NOT NULL,
    content TEXT NOT NULL,
    starting_at REAL NOT NULL
) WITHOUT ROWID;
