import { test } from "uvu";
import * as assert from "uvu/assert";
import { copyOfExample } from "../support/three-tier.js";

test("the three-tier example passes check with both host files, without a warning", async () => {
  const { shell } = await copyOfExample("ssh-ed25519 AAAA an example\n");
  for (const hosts of ["staging", "production"]) {
    for (const script of ["site.json5", "deploy.json5"]) {
      const run = await shell(`trowel check -f hosts/${hosts}.json5 --secretKey secret.key ${script}`);
      assert.is(run.status, 0, run.output);
      assert.match(run.output, /^\S+ is valid: .*\n$/);
    }
  }
});

test.run();
