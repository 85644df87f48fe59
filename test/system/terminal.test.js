import * as assert from "uvu/assert";
import { onScreen } from "../lab/screen.js";
import { systemSuite } from "../lab/suite.js";
import { scratch } from "../support/trowel.js";

const test = systemSuite("terminal");
const padding = "words that push the mistake far to the right ".repeat(2);
const folder = scratch({
  "bad.json5": `{ assertions: [{ description: "${padding}", assert: "FileExists", with: { flie: "a" }, tags: "${padding}" }] }`,
  "fails.json5": `{ assertions: [{ description: "${padding}", assert: "CommandSucceeded", with: { command: "echo ${padding}; false" } }] }`,
});

for (const args of ["--help", "asserters", "asserters CommandSucceeded", "check bad.json5", "fails.json5"]) {
  test(`trowel ${args} fits 80 columns`, async () => {
    const env = { TROWEL_STATE_DIR: folder };
    const { text } = await onScreen({ folder }, args.split(" "), undefined, { columns: 80, env });
    assert.equal(text.match(/^.{81,}/gm), null);
    assert.ok(text.split("\n").length > 3, text);
    if (!args.startsWith("check")) return;
    const [, source, padded] = /^(.*flie: .*)\n(.*)\^$/m.exec(text);
    assert.match(source.slice(padded.length), /^(flie: )?"a"/);
  });
}

test.run();
