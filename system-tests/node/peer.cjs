// oidc-provider with its in-memory store, as the benchmark's peer. Its arguments are a port and a scope.
const { Provider } = require("oidc-provider");

const [port, scope] = process.argv.slice(2);
const client = { client_id: "galaxy", client_secret: "secret", scope, redirect_uris: [], response_types: [] };
new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ ...client, grant_types: ["client_credentials"] }],
  scopes: [scope],
  routes: { token: "/oauth2/token", introspection: "/oauth2/introspect" },
  ttl: { ClientCredentials: 900 },
  features: {
    clientCredentials: { enabled: true },
    introspection: { enabled: true, allowedPolicy: () => true },
  },
}).listen(Number(port), "127.0.0.1");
