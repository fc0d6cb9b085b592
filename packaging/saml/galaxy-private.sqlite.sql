-- Makes the datasets of each new history private to its owner. Run it once, in Galaxy's database.
CREATE TRIGGER private_history AFTER INSERT ON default_history_permissions
WHEN NEW.action = 'manage permissions'
BEGIN
    INSERT INTO default_history_permissions (history_id, action, role_id) VALUES (NEW.history_id, 'access', NEW.role_id);
END;
