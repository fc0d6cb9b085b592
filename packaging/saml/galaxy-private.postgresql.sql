-- Makes the datasets of each new history private to its owner. Run it once, in Galaxy's database.
CREATE FUNCTION private_history() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO default_history_permissions (history_id, action, role_id) VALUES (NEW.history_id, 'access', NEW.role_id);
    RETURN NULL;
END $$;

CREATE TRIGGER private_history AFTER INSERT ON default_history_permissions
FOR EACH ROW WHEN (NEW.action = 'manage permissions') EXECUTE FUNCTION private_history();
