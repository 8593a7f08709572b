// For each path on standard input, one line of JSON: the Khronos validator's errors.
const fs = require("fs");
const readline = require("readline");
const validator = require("gltf-validator");

(async () => {
  for await (const path of readline.createInterface({ input: process.stdin })) {
    const report = await validator.validateBytes(new Uint8Array(fs.readFileSync(path)), { maxIssues: 0 });
    console.log(JSON.stringify(report.issues.messages.filter((m) => m.severity === 0).slice(0, 5)));
  }
})();
