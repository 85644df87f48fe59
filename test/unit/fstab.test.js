import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { formatLine, parseLine, withEntry } from "../../src/system/mounts/fstab.ts";
import { canonical } from "../../src/system/mounts/options.ts";
import { holds } from "../support/property.js";

const path = fc.array(fc.constantFrom(..."a é'\"\\#$()040\t")).map((parts) => `/${parts.join("")}`);
const entryAt = (directory, device = "tmpfs") => ({
  device,
  directory,
  type: "none",
  options: ["bind"],
  checks: "0 0",
});
const at = (wanted) => (entry) => entry.directory === wanted;

test("a line gives back its entry, and adding and removing it keeps every other byte", () => {
  const others = fc.array(fc.constantFrom("# note\n", "\n", "UUID=1\t/x  ext4 defaults 0 1\n", "odd\n"));
  holds(
    fc.property(path, path, others, (directory, device, lines) => {
      const [entry, text] = [entryAt(directory, device), lines.join("")];
      assert.equal(parseLine(formatLine(entry)), entry);
      const added = withEntry(text, at(directory), entry);
      assert.is(withEntry(added, at(directory), entry), added);
      assert.is(withEntry(added, at(directory), undefined), text);
    }),
  );
});

test("a new line goes before those below it, and after a last line without an end", () => {
  assert.is(withEntry("x /a/b t\n", at("/a"), entryAt("/a")), "tmpfs /a none bind 0 0\nx /a/b t\n");
  assert.is(withEntry("x /ab t", at("/a"), entryAt("/a")), "x /ab t\ntmpfs /a none bind 0 0\n");
});

test("options are equal by what they mean", () => {
  assert.is(canonical(["ro", "size=1G", "rw", "nodev"]), canonical(["nodev", "defaults", "size=1024m"]));
  assert.is.not(canonical(["user", "exec"]), canonical(["exec", "user"]));
  assert.is.not(canonical(["nofail"]), canonical([]));
});

test.run();
