import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseMacMounts } from "../../src/system/facts/mounts.ts";
import { parseOsRelease } from "../../src/system/os-info.ts";

for (const [text, id, versionId, family] of [
  ['ID=debian\nVERSION_ID="12"\n', "debian", "12", "debian"],
  ['ID=linuxmint\nID_LIKE="ubuntu debian"\nVERSION_ID="22"\n', "linuxmint", "22", "debian"],
  ['VERSION_ID="9.4"\r\nID="rocky"\r\nID_LIKE="rhel centos fedora"\r\n', "rocky", "9.4", "redhat"],
  ["ID='amzn'\nVERSION_ID='2023'\n", "amzn", "2023", "redhat"],
  ["ID=manjaro\nID_LIKE=arch\nBUILD_ID=rolling\n", "manjaro", "", "arch"],
  ["", "linux", "", "linux"],
]) {
  test(`${id} is of the family ${family}`, () =>
    assert.equal(parseOsRelease(text), { id, versionId, family }));
}

test("a Mac's mounts may have spaces in their names", () =>
  assert.equal(parseMacMounts("map auto_home on /Volumes/My Disk (old) (autofs, nobrowse)\n"), [
    { path: "/Volumes/My Disk (old)", device: "map auto_home", type: "autofs", options: ["nobrowse"] },
  ]));

test.run();
