// openid-client goes through every grant, knowing only the issuer. Where a person is needed it prints
// a URL, and reads from standard input where their browser ended.
const assert = require("node:assert/strict");
const readline = require("node:readline");
const oauth = require("openid-client");

const { ISSUER, CALLBACK, GALAXY_SECRET, PORTAL_SECRET } = process.env;
const answers = readline.createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const discover = (id, authentication) =>
  oauth.discovery(new URL(ISSUER), id, undefined, authentication, { algorithm: "oauth2" });

async function person(url) {
  console.log(`${url}`);
  return new URL((await answers.next()).value);
}

async function useRefreshAndRevoke(client, first) {
  const jobs = `${client.serverMetadata().metapipe_api}/jobs`;
  const status = async ({ access_token }) =>
    (await fetch(jobs, { headers: { authorization: `Bearer ${access_token}` } })).status;
  assert.equal(await status(first), 200);
  const second = await oauth.refreshTokenGrant(client, first.refresh_token);
  assert.equal(await status(second), 200);
  await oauth.tokenRevocation(client, second.refresh_token);
  assert.equal(await status(second), 401);
}

async function codeGrant(client) {
  const [pkceCodeVerifier, expectedState] = [oauth.randomPKCECodeVerifier(), oauth.randomState()];
  const url = oauth.buildAuthorizationUrl(client, {
    redirect_uri: CALLBACK,
    state: expectedState,
    code_challenge: await oauth.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: "S256",
  });
  return oauth.authorizationCodeGrant(client, await person(url), { pkceCodeVerifier, expectedState });
}

async function main() {
  const galaxy = await discover("galaxy", oauth.ClientSecretPost(GALAXY_SECRET));
  const scope = `GET:${galaxy.serverMetadata().metapipe_api}/jobs?userId=galaxy_1`;
  await useRefreshAndRevoke(galaxy, await oauth.clientCredentialsGrant(galaxy, { scope }));

  const app = await discover("app", oauth.None());
  await useRefreshAndRevoke(app, await codeGrant(app));

  const portal = await discover("portal", oauth.ClientSecretBasic(PORTAL_SECRET));
  const tokens = await codeGrant(portal);
  assert.equal((await oauth.tokenIntrospection(portal, tokens.access_token)).sub, tokens.user_id);
  await useRefreshAndRevoke(portal, tokens);

  const cli = await discover("cli", oauth.None());
  const device = await oauth.initiateDeviceAuthorization(cli, {});
  const polling = oauth.pollDeviceAuthorizationGrant(cli, device);
  await person(device.verification_uri_complete);
  await useRefreshAndRevoke(cli, await polling);
}

main().then(() => process.exit(0));
