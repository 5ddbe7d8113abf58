// Takes the Svix SDK at argv[2] through the API at argv[3] with the token argv[4]. Prints a portal link.
const assert = require("node:assert/strict");
const { once } = require("node:events");
const http = require("node:http");
const { text } = require("node:stream/consumers");
const { setTimeout: sleep } = require("node:timers/promises");

const [sdk, serverUrl, token] = process.argv.slice(2);
// Version 2 renamed these.
const isV1 = sdk.startsWith("svix-1");
const [upsert, setHeaders, eventTypes] = isV1
  ? ["update", "updateHeaders", "filterTypes"]
  : ["upsert", "setHeaders", "eventTypes"];

const received = [];
const failing = new Set(["/flaky"]);
const server = http.createServer(async (request, response) => {
  received.push({ path: request.url, headers: request.headers, body: await text(request) });
  response.writeHead(failing.has(request.url) ? 500 : 200).end("ok");
});

async function waitFor(count, read) {
  for (let tries = 0; tries < 1200; tries++) {
    const found = await read();
    if (found.length >= count) return found;
    await sleep(50);
  }
  throw new Error(`never ${count}`);
}

const requestFor = async ({ id }, path) =>
  (await waitFor(1, () => received.filter((it) => it.path === path && it.headers["svix-id"] === id)))[0];
const refused = (code, call) => assert.rejects(call, { code });
const field = async (page, name) => (await page).data.map((item) => item[name]);

async function applications({ application }) {
  const acme = { name: "Acme", uid: "acme", metadata: { plan: "gold" } };
  const created = await application.create(acme);
  assert.deepEqual(await application.getOrCreate(acme), created);
  assert.deepEqual(await application.get("acme"), created);
  await refused(409, application.create(acme));
  await refused(422, application.create({ name: "A", uid: "a b" }));
  assert.deepEqual((await application.patch(created.id, { name: "Acme Ltd" })).metadata, acme.metadata);
  await application[upsert]("other", { name: "Other", uid: "other" });

  const first = await application.list({ limit: 1 });
  const second = await application.list({ limit: 1, iterator: first.iterator });
  assert.deepEqual([first.data[0].uid, first.done, second.data[0].uid, second.done], ["acme", false, "other", true]);
  assert.deepEqual(await field(application.list({ iterator: second.prevIterator }), "uid"), ["acme"]);
  await application.delete("other");
  await refused(404, application.get("other"));
}

async function catalog({ eventType }) {
  const paid = { name: "paid", description: "Paid", schemas: { 1: { examples: [{ amount: 5 }] } } };
  assert.deepEqual((await eventType.create(paid)).schemas, paid.schemas);
  await refused(409, eventType.create(paid));
  assert.ok((await eventType.patch("paid", { deprecated: true })).deprecated);
  await eventType[upsert]("void", { description: "Void" });
  await eventType.delete("void");
  assert.ok((await eventType.get("void")).archived);
  assert.ok(!(await field(eventType.list(), "name")).includes("void"));
}

async function endpoints({ endpoint, message }, Webhook) {
  const hook = `http://127.0.0.1:${server.address().port}`;
  await endpoint.create("acme", { url: `${hook}/all`, uid: "all" });
  await endpoint[upsert]("acme", "eu", { url: `${hook}/eu`, uid: "eu", channels: ["eu"], [eventTypes]: ["paid"] });
  await endpoint.create("acme", { url: `${hook}/flaky`, uid: "flaky", channels: ["flaky"] });
  await endpoint.delete("acme", (await endpoint.create("acme", { url: hook })).id);
  assert.deepEqual(await field(endpoint.list("acme"), "uid"), ["flaky", "eu", "all"]);
  await refused(422, endpoint.create("acme", { url: hook, [eventTypes]: ["void"] }));
  await endpoint.patch("acme", "eu", { description: "EU" });
  assert.deepEqual((await endpoint.get("acme", "eu"))[eventTypes], ["paid"]);

  await endpoint[setHeaders]("acme", "all", { headers: { "X-Api-Key": "a" } });
  await endpoint.patchHeaders("acme", "all", { headers: { "X-Team": "b" } });
  assert.deepEqual(await endpoint.getHeaders("acme", "all"), { headers: { "X-Team": "b" }, sensitive: ["X-Api-Key"] });
  const { key: oldKey } = await endpoint.getSecret("acme", "all");
  const newKey = `whsec_${"A".repeat(32)}`;
  await endpoint.rotateSecret("acme", "all", { key: newKey });
  const sent = await message.create("acme", { eventType: "never.registered", payload: { n: 1 } });
  const { body, headers } = await requestFor(sent, "/all");
  assert.deepEqual([body, headers["x-api-key"]], ['{"n":1}', "a"]);
  [oldKey, newKey].forEach((key) => new Webhook(key).verify(body, headers));
  const example = await endpoint.sendExample("acme", "eu", { eventType: "paid" });
  assert.equal((await requestFor(example, "/eu")).body, '{"amount":5}');
}

async function messages({ message, messageAttempt }) {
  const paid = { eventType: "paid", eventId: "e1", channels: ["eu"], payload: { n: 1 } };
  const first = await message.create("acme", paid, { idempotencyKey: "once" });
  assert.deepEqual(await message.create("acme", paid, { idempotencyKey: "once" }), first);
  await refused(409, message.create("acme", paid));
  await requestFor(first, "/eu");
  assert.deepEqual(await field(messageAttempt.listAttemptedDestinations("acme", "e1"), "uid"), ["all", "eu"]);
  const inEu = message.list("acme", { channel: "eu", eventTypes: ["paid", "x"], withContent: true });
  assert.deepEqual(await field(inEu, "payload"), [{ n: 1 }]);
  await message.expungeContent("acme", "e1");
  assert.deepEqual((await message.get("acme", "e1", { withContent: true })).payload, { expired: true });
}

async function attempts({ endpoint, message, messageAttempt }) {
  await message.create("acme", { eventType: "paid", eventId: "e2", channels: ["flaky"], payload: {} });
  const atFlaky = (count) => waitFor(count, async () => (await messageAttempt.listByEndpoint("acme", "flaky")).data);
  assert.equal((await atFlaky(1))[0].responseStatusCode, 500);
  assert.deepEqual(await field(messageAttempt.listAttemptedMessages("acme", "flaky"), "statusText"), ["sending"]);
  await messageAttempt.resend("acme", "e2", "flaky");
  assert.equal((await atFlaky(2))[0].triggerType, 1);
  failing.clear();
  await endpoint.recover("acme", "flaky", { since: new Date(Date.now() - 3_600_000) });
  const [latest] = await atFlaky(3);
  assert.deepEqual(await field(messageAttempt.listByMsg("acme", "e2", { statusCodeClass: 500 }), "status"), [2, 2]);
  await messageAttempt.expungeContent("acme", "e2", latest.id);
  assert.equal((await messageAttempt.get("acme", "e2", latest.id)).response, "EXPUNGED");
  const { success, fail } = await endpoint.getStats("acme", "flaky");
  assert.deepEqual([success, fail], [1, 2]);
}

async function main() {
  const { Svix, Webhook } = await import(`${process.env.NODE_PATH}/${sdk}`);
  const svix = new Svix(token, { serverUrl });
  await once(server.listen(0, "127.0.0.1"), "listening");
  for (const part of [applications, catalog, endpoints, messages, attempts]) await part(svix, Webhook);
  await refused(501, svix.integration.list("acme"));
  console.log((await svix.authentication.appPortalAccess("acme", {})).url);
  server.close().closeAllConnections();
}

main();
