// Checks that a webhook request is genuine. Pass the body's raw bytes, before parsing.

const { createHmac, timingSafeEqual } = require("node:crypto");

const TOLERANCE_SECONDS = 300;
const BASE64 = /^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}={0,2}|[A-Za-z0-9+/]{3}=?)?$/;

// Standard Webhooks: covers the event's id, the attempt's time and the body.
// `headers` is Node's `request.headers`, or anything else that `new Headers()` takes.
function verify(secret, headers, body) {
  const received = new Headers(headers);
  const eventId = received.get("webhook-id") ?? "";
  const timestamp = received.get("webhook-timestamp") ?? "";
  if (!/^[0-9]{1,12}$/.test(timestamp)) return false;
  if (Math.abs(Date.now() / 1000 - Number(timestamp)) > TOLERANCE_SECONDS) return false;

  const digest = createHmac("sha256", signingKey(secret))
    .update(`${eventId}.${timestamp}.`)
    .update(body)
    .digest("base64");
  // While a secret is being rotated there is one signature for each secret.
  const signatures = (received.get("webhook-signature") ?? "").split(" ");
  return signatures.some((signature) => isSame(`v1,${digest}`, signature));
}

// The simpler scheme, in the Cablegram-Signature header: covers only the body.
function verifyHex(secret, signature, body) {
  return isSame(createHmac("sha256", secret).update(body).digest("hex"), signature ?? "");
}

// The secret's base64 part, decoded; or the whole secret if it is not base64.
function signingKey(secret) {
  const encoded = secret.replace(/^whsec_/, "");
  return BASE64.test(encoded) ? Buffer.from(encoded, "base64") : Buffer.from(secret);
}

function isSame(expected, received) {
  const [a, b] = [Buffer.from(expected), Buffer.from(received)];
  return a.length === b.length && timingSafeEqual(a, b);
}

module.exports = { verify, verifyHex };
