-- Schema version 1. Times are seconds since 1970. gateway/jobs/model.py explains the columns.

CREATE TABLE gateway (
    uuid TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    stored_bytes INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE jobs (
    -- AUTOINCREMENT, so that an id is never used again, even after its job is deleted.
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    printer TEXT NOT NULL COLLATE NOCASE,
    phase TEXT NOT NULL,
    state INTEGER NOT NULL,
    reasons TEXT NOT NULL,
    outcome TEXT NOT NULL,
    message TEXT NOT NULL,
    user TEXT NOT NULL,
    authenticated INTEGER NOT NULL DEFAULT 0,
    title TEXT NOT NULL,
    origin TEXT NOT NULL DEFAULT '',
    language TEXT NOT NULL DEFAULT 'en',
    ticket TEXT NOT NULL DEFAULT '{}',
    priority INTEGER NOT NULL DEFAULT 50,
    hold_until TEXT NOT NULL DEFAULT '',
    size INTEGER NOT NULL DEFAULT 0,
    document_count INTEGER NOT NULL DEFAULT 0,
    stored INTEGER NOT NULL DEFAULT 1,
    pages INTEGER,
    progress REAL NOT NULL DEFAULT 0,
    created_at REAL NOT NULL,
    queued_at REAL NOT NULL,
    started_at REAL,
    finished_at REAL,
    due_at REAL,
    destination TEXT NOT NULL DEFAULT '',
    handle TEXT NOT NULL DEFAULT '',
    cuts INTEGER NOT NULL DEFAULT 0,
    cancel TEXT NOT NULL DEFAULT '',
    waiter TEXT NOT NULL DEFAULT '',
    doubted INTEGER NOT NULL DEFAULT 0,
    version INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX jobs_active ON jobs (printer, phase, priority DESC, id) WHERE finished_at IS NULL;
CREATE INDEX jobs_history ON jobs (printer, finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX jobs_finished ON jobs (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX jobs_due ON jobs (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX jobs_leftover ON jobs (printer)
    WHERE handle != '' AND phase NOT IN ('committed', 'handed', 'foreign');

CREATE TABLE documents (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    number INTEGER NOT NULL,
    name TEXT NOT NULL,
    format TEXT NOT NULL,
    size INTEGER NOT NULL,
    -- A small document is stored here, which spares syncing a file and its folder.
    data BLOB,
    file TEXT,
    PRIMARY KEY (job_id, number),
    CHECK ((data IS NULL) != (file IS NULL))
);

CREATE TABLE events (
    job_id INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    number INTEGER NOT NULL,
    outcome TEXT NOT NULL,
    message TEXT NOT NULL,
    first_at REAL NOT NULL,
    last_at REAL NOT NULL,
    times INTEGER NOT NULL DEFAULT 1,
    PRIMARY KEY (job_id, number)
) WITHOUT ROWID;

CREATE TABLE printers (
    name TEXT PRIMARY KEY COLLATE NOCASE,
    paused INTEGER NOT NULL DEFAULT 0,
    condition TEXT,
    report TEXT,
    capabilities TEXT,
    notice TEXT NOT NULL DEFAULT '',
    notice_until REAL NOT NULL DEFAULT 0,
    changed_at REAL NOT NULL
) WITHOUT ROWID;

-- Running totals for /metrics. They outlive the jobs that they count.
CREATE TABLE tallies (
    printer TEXT NOT NULL COLLATE NOCASE,
    kind TEXT NOT NULL,
    label TEXT NOT NULL,
    jobs INTEGER NOT NULL,
    seconds REAL NOT NULL,
    PRIMARY KEY (printer, kind, label)
) WITHOUT ROWID;

-- Kept by triggers, so that no limit and no printer attribute has to count rows.
CREATE TABLE counts (
    printer TEXT NOT NULL COLLATE NOCASE,
    phase TEXT NOT NULL,
    state INTEGER NOT NULL,
    jobs INTEGER NOT NULL,
    PRIMARY KEY (printer, phase, state)
) WITHOUT ROWID;

CREATE TRIGGER job_added AFTER INSERT ON jobs BEGIN
    INSERT INTO counts VALUES (new.printer, new.phase, new.state, 1)
        ON CONFLICT DO UPDATE SET jobs = jobs + 1;
END;
CREATE TRIGGER job_moved AFTER UPDATE OF phase, state ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1
        WHERE printer = old.printer AND phase = old.phase AND state = old.state;
    INSERT INTO counts VALUES (new.printer, new.phase, new.state, 1)
        ON CONFLICT DO UPDATE SET jobs = jobs + 1;
END;
CREATE TRIGGER job_deleted AFTER DELETE ON jobs BEGIN
    UPDATE counts SET jobs = jobs - 1
        WHERE printer = old.printer AND phase = old.phase AND state = old.state;
END;
CREATE TRIGGER document_added AFTER INSERT ON documents BEGIN
    UPDATE gateway SET stored_bytes = stored_bytes + new.size;
END;
CREATE TRIGGER document_deleted AFTER DELETE ON documents BEGIN
    UPDATE gateway SET stored_bytes = stored_bytes - old.size;
END;
