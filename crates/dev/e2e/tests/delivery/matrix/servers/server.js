// Prints the id of each event that arrives whole. Arguments: `http` or `https`, and the port.

const { readFileSync, writeSync } = require("node:fs");
const http = require("node:http");
const http2 = require("node:http2");
const { json } = require("node:stream/consumers");

async function receive(request, response) {
  await json(request);
  writeSync(1, `received ${request.headers["webhook-id"]}\n`);
  response.end("ok");
}

const [scheme, port] = process.argv.slice(2);
const tls = { cert: readFileSync("certificate.pem"), key: readFileSync("key.pem") };
const server = scheme === "https" ? http2.createSecureServer(tls, receive) : http.createServer(receive);
server.listen(Number(port), "127.0.0.1");
