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
    confirms INTEGER NOT NULL
) WITHOUT ROWID;
