// Follows docs/tutorial.md as a reader would. RECORD=1 writes what is printed into the page.
import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { systemSuite } from "../lab/suite.js";
import { workstation } from "../lab/workstation.js";
import { ROOT, writeFiles } from "../support/trowel.js";

const test = systemSuite("tutorial");
const PAGE = path.join(ROOT, "docs/tutorial.md");
/** A block holds a file, or a diff of one, if the sentence before it ends with the file's name and a colon. */
const BLOCK = /(?:`([^`\s]+)`:\n\n)?^```(\w+)\n(.*?)^```$/gms;
const FAILS = /^✗|^\S+:\d+:\d+: /m;

/** Hosts work at their own pace, so only the order of each one's lines counts. */
const byHost = (text) =>
  text.replace(/(?:^web\d: .*\n)+/gm, (lines) =>
    lines
      .split(/^/m)
      .sort((a, b) => a[3] - b[3])
      .join(""),
  );

const comparable = (text) =>
  byHost(text)
    .trimEnd()
    .replace(/ in [\d.]+ s$/gm, " in TIME")
    .replace(/\d{8}-\d{6}-\w{4}/g, "RUN")
    .replace(/\(build \w+, [\w-]+\)/, "(BUILD)")
    .replace(/\bage1\w+/, "KEY");

function patched(text, diff) {
  const side = (other) => diff.replace(new RegExp(`^\\${other}.*\n`, "gm"), "").replace(/^./gm, "");
  const [old, fresh] = [side("+"), side("-")];
  assert.is(text.split(old).length, 2, `This is not in the file once:\n${old}`);
  return text.replace(old, () => fresh);
}

test("every command prints what the page shows", async () => {
  const { hosts, folder, type } = await workstation(["web1", "web2"], [80, 8080, 8081]);
  const page = fs.readFileSync(PAGE, "utf8");
  let [recorded, end] = ["", 0];
  for (const { 0: whole, 1: file, 2: language, 3: body, index } of page.matchAll(BLOCK)) {
    if (language === "console") {
      recorded += page.slice(end, index + whole.length - body.length - 3);
      end = index + whole.length - 3;
      for (const step of body.split(/^\$ /m).slice(1)) {
        const [, command, shown] = /^(.*?)\n(.*)$/s.exec(step);
        const { status, text } = await type(command);
        recorded += `$ ${command}\n${text && `${byHost(text)}\n`}`;
        if (process.env.RECORD) continue;
        assert.fixture(`$ ${command}\n${comparable(text)}`, `$ ${command}\n${comparable(shown)}`);
        assert.is(status !== 0, FAILS.test(shown), `${command} exited with status ${status}`);
      }
    } else if (file) {
      const old = () => fs.readFileSync(path.join(folder(), file), "utf8");
      writeFiles(folder(), { [file]: language === "diff" ? patched(old(), body) : body });
    } else {
      assert.is(body, "make\n", "Only the build is not run here");
    }
  }
  if (process.env.RECORD) fs.writeFileSync(PAGE, recorded + page.slice(end));

  for (const [name, host] of Object.entries(hosts)) {
    assert.match(await host.sh("curl -fsS localhost:8080"), `<p>Served by ${name} in `);
    assert.is(
      await host.sh("stat -c %a /etc/shop.env; cat /etc/shop.env"),
      "600\nPAYMENT_TOKEN=tok-4f9a27c1",
    );
  }
});

test.run();
