// Prints the results of the Node snippet on each request in the JSON file given.

const { readFileSync } = require("node:fs");
const { verify, verifyHex } = require("../../../../../../docs/snippets/verify.js");

const now = Date.now();
const requests = JSON.parse(readFileSync(process.argv[2]));
const results = requests.map(({ secret, headers, body, delay }) => {
  Date.now = () => now + delay * 1000;
  return [
    verify(secret, headers, Buffer.from(body)),
    verifyHex(secret, headers["cablegram-signature"], Buffer.from(body)),
  ];
});
console.log(JSON.stringify(results));
