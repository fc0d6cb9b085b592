-- Every client of format 1 is a trusted one.

INSERT INTO facts SELECT name, value FROM old_facts;

INSERT INTO clients (id, role, secret_hash, old_secret_hash, old_secret_expires, created)
SELECT id,
       json_object('kind', 'trusted', 'users',
                   iif(user_id IS NULL, json_object('prefix', user_prefix), json_object('user', user_id))),
       secret_hash, old_secret_hash, old_secret_expires, created
FROM old_clients;

INSERT INTO tokens (hash, kind, grant_id, client_id, user_id, scope, issued, expires)
SELECT hash, kind, grant_id, client_id, user_id, scope, issued, expires FROM old_tokens;

DROP TABLE old_tokens;
DROP TABLE old_clients;
DROP TABLE old_facts;
