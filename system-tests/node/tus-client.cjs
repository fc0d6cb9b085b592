// Uploads a file with tus-js-client, stops after its first piece, and resumes as another client would.
// Arguments: the endpoint and the file. COOKIE is the session. It prints the URL and where it resumed.
const fs = require("node:fs");
const tus = require("tus-js-client");

const [endpoint, path] = process.argv.slice(2);
const options = { headers: { Cookie: process.env.COOKIE }, chunkSize: 4096, retryDelays: [] };

async function main() {
  const url = await new Promise((resolve, onError) => {
    const upload = new tus.Upload(fs.createReadStream(path), {
      ...options,
      endpoint,
      metadata: { filename: "by tus-js-client.fasta" },
      onError,
      onChunkComplete: () => upload.abort().then(() => resolve(upload.url)),
    });
    upload.start();
  });
  let resumedAt;
  await new Promise((onSuccess, onError) => {
    const onChunkComplete = (size, accepted) => (resumedAt ??= accepted - size);
    new tus.Upload(fs.createReadStream(path), { ...options, uploadUrl: url, onChunkComplete, onSuccess, onError }).start();
  });
  console.log(JSON.stringify({ url, resumedAt }));
}

main();
