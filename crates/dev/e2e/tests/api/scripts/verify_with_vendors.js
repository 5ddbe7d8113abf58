// Prints whether each request in the file argv[2] passes its verifier: a vendor's own, or Node's crypto.
const crypto = require("node:crypto");
const fs = require("node:fs");

const load = (path) => import(`${process.env.NODE_PATH}/${path}`);

function isSigned(publicKey, text, signature) {
  const x = Buffer.from(publicKey.replace("whpk_", ""), "base64").toString("base64url");
  const key = crypto.createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });
  return crypto.verify(null, Buffer.from(text), key, signature);
}

function accepts(Webhook, { key, body, headers }) {
  try {
    new Webhook(key).verify(body, headers);
    return true;
  } catch {
    return false;
  }
}

const hmac = (hash, key, text) => crypto.createHmac(hash, key).update(text);

const CHECKS = {
  svix: async (request) => accepts((await load("svix/dist/index.mjs")).Webhook, request),
  standard: (request) => accepts(require("standardwebhooks").Webhook, request),
  github: async ({ key, body, headers }) =>
    (await load("@octokit/webhooks-methods/dist-node/index.js")).verify(key, body, headers["x-hub-signature-256"]),
  shopify: ({ key, body, headers }) => hmac("sha256", key, body).digest("base64") === headers["x-shopify-hmac-sha256"],
  v1a: ({ key, body, headers }) => {
    const text = `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`;
    const signatures = headers["webhook-signature"].split(" ").filter((it) => it.startsWith("v1a,"));
    return signatures.some((it) => isSigned(key, text, Buffer.from(it.slice(4), "base64")));
  },
  ed25519: ({ key, body, headers }) => isSigned(key, headers["x-time"] + body, Buffer.from(headers["x-signature"], "hex")),
  sha1: ({ key, body, headers }) => hmac("sha1", key, headers["x-url"] + body).digest("base64") === headers["x-signature"],
  sha512: ({ key, body, headers }) =>
    hmac("sha512", Buffer.from(key, "hex"), `${body}|${headers["x-time"]}`).digest("hex") === headers["x-signature"],
};

const cases = JSON.parse(fs.readFileSync(process.argv[2], "utf8"));
Promise.all(cases.map((it) => CHECKS[it.verifier](it))).then((results) => console.log(JSON.stringify(results)));
