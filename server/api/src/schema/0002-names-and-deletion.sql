ALTER TABLE jobs ADD COLUMN name TEXT;
-- When its owner removed its files. The row stays, since clients find a job by counting.
ALTER TABLE jobs ADD COLUMN deleted INTEGER;
CREATE INDEX jobs_by_user_and_time ON jobs (user_id, submitted, id) WHERE deleted IS NULL;
CREATE INDEX jobs_by_time ON jobs (submitted, id) WHERE deleted IS NULL;

-- The sum of each user's files, so that reading it does not take longer as they grow in number.
CREATE TABLE usage (
    user_id TEXT PRIMARY KEY,
    bytes   INTEGER NOT NULL
) STRICT;
INSERT INTO usage SELECT user_id, sum(size) FROM files GROUP BY user_id;

CREATE TRIGGER usage_of_new_file AFTER INSERT ON files BEGIN
    INSERT INTO usage VALUES (new.user_id, new.size) ON CONFLICT DO UPDATE SET bytes = bytes + new.size;
END;
CREATE TRIGGER usage_of_replaced_file AFTER UPDATE OF size ON files BEGIN
    UPDATE usage SET bytes = bytes - old.size + new.size WHERE user_id = old.user_id;
END;
CREATE TRIGGER usage_of_removed_file AFTER DELETE ON files BEGIN
    UPDATE usage SET bytes = bytes - old.size WHERE user_id = old.user_id;
END;
