import { test } from "uvu";
import * as assert from "uvu/assert";
import { editorOf } from "../support/config.js";

const HOLDS = Symbol("holds");
const GONE = undefined;

/** For each file: its text, a key, a value, and the new text or the error. */
const ROWS = {
  "a.ini": [
    ["[s]\na = 1 ; why\n", ["s", "a"], 2, "[s]\na = 2 ; why\n"],
    ["[s]\na=1\n\n; t\n[t]\n", ["s", "b"], "x y", "[s]\na=1\nb=x y\n\n; t\n[t]\n"],
    ["[s]\n;b = no\na = 1\n", ["s", "b"], true, "[s]\n;b = no\nb = yes\na = 1\n"],
    ["# top\n\n; s\n[s]\na=1\n", "a", 2, "# top\n\na=2\n; s\n[s]\na=1\n"],
    ["[s]\na=1", ["t", "a"], 2, "[s]\na=1\n\n[t]\na=2\n"],
    ["[s]\r\na=1\r\n[t]\n", ["s", "b"], 2, "[s]\r\na=1\r\nb=2\r\n[t]\n"],
    ["[s]\na = x\n  y\nb: 1\n", ["s", "a"], "z", "[s]\na = z\nb: 1\n"],
    ["[s]\na =\n  x=1\nb: 1\n", ["s", "a"], GONE, "[s]\nb: 1\n"],
    ["[s]\na = 1\n  b = 2\n", ["s", "a"], 3, "[s]\na = 3\n  b = 2\n"],
    ["[s]\na = C:\\\nb = 2\n", ["s", "a"], "D", "[s]\na = D\nb = 2\n"],
    ["[s]\na = ; none\n", ["s", "a"], 1, "[s]\na = 1 ; none\n"],
    ['a = "x"\n', "a", "x", HOLDS],
    ['a = "x"\n', "a", "y ; z", 'a = "y ; z"\n'],
    ["[S]\nPort = 1\n", ["s", "port"], 2, /Line 2 has it in other capitals/],
    ["a = On\n", "a", true, HOLDS],
    ["a = On\n", "a", false, "a = Off\n"],
    ["a = 1.50\n", "a", 1.5, HOLDS],
    ["a = 010\n", "a", 10, "a = 10\n"],
    ["a=1\nb=1\na=2\n", "a", 2, /several lines \(1, 3\)/],
    ["a=1\nb=1\na=2\n", "a", [3], "a=3\nb=1\n"],
    ["a=1\nb=1\n", "a", [1, 2], "a=1\na=2\nb=1\n"],
    ["a=1\nb=1\na=2\n", "a", GONE, "b=1\n"],
    ["a=1\n", "a", "x\nb=2", /"value" has a line break/],
    ["a=1\n", "a", "x #y", /"value" has a word that starts/],
    ["a=1\n", "b=2", 1, /"key" is not a name/],
    ["a=1\n", "#b", 1, /"key" is not a name/],
    ["a=1\n", ["s] ;", "b"], 1, /"key" does not start with a section/],
    ["a=1\n", "a", { b: 1 }, /"value" is text/],
    ["a=1\n[s\n", "a", 1, /Line 2 does not parse/],
  ],
  "my.cnf": [
    [
      "[mysqld]\nbind-address\t= a # b\n!includedir /x\n",
      ["mysqld", "bind_address"],
      "c",
      "[mysqld]\nbind-address\t= c # b\n!includedir /x\n",
    ],
    ["[mysqld]\nport=1\n[mysqld]\nport=2\n", ["mysqld", "port"], 1, "[mysqld]\nport=1\n[mysqld]\nport=1\n"],
    ["[mysqld]\nsize=1G\n", ["mysqld", "size"], "1024M", HOLDS],
    ["[mysqld]\nlog-bin\n", ["mysqld", "log_bin"], true, HOLDS],
    ["[mysqld]\nlog-bin # x\n", ["mysqld", "log_bin"], "a", "[mysqld]\nlog-bin = a # x\n"],
    ["[mysqld]\n", ["mysqld", "skip-name-resolve"], null, "[mysqld]\nskip-name-resolve\n"],
    ["[mysqld]\n", "port", 1, /Write "key" as \["section", "port"\]/],
  ],
  "php.ini": [
    ["[PHP]\nmemory_limit = 128M\n[Date]\n", "memory_limit", "1G", "[PHP]\nmemory_limit = 1G\n[Date]\n"],
    [
      "[Date]\n;date.timezone =\n[x]\n",
      "date.timezone",
      "Etc/UTC",
      "[Date]\n;date.timezone =\ndate.timezone = Etc/UTC\n[x]\n",
    ],
    ["e = E_ALL\n", "e", "E_ALL & ~E_NOTICE", "e = E_ALL & ~E_NOTICE\n"],
    ["s = None\n", "s", "None", 's = "None"\n'],
    ["extension=a\nextension=b\n", "extension", "c", /several lines/],
  ],
  "a.service": [
    ["[Service]\nExecStart=a \\\n b\nUser=x\n", ["Service", "ExecStart"], "a b", HOLDS],
    [
      "[Service]\nExecStart=a \\\n b\nUser=x\n",
      ["Service", "ExecStart"],
      ["", "c ; d"],
      "[Service]\nExecStart=\nExecStart=c ; d\nUser=x\n",
    ],
  ],
  "smb.conf": [["[global]\n   Log Level = 1\n", ["global", "loglevel"], 2, "[global]\n   Log Level = 2\n"]],
  ".env": [
    ['export A="1" # x\n', "A", 2, 'export A="2" # x\n'],
    ["export A=1\n", "B", 2, "export A=1\nexport B=2\n"],
    ["A=1\nA=2\n", "A", 3, "A=1\nA=3\n"],
    ["A=$HOME\n", "A", "$HOME", "A='$HOME'\n"],
    ["A='a b'\nB=`x || y`\n", "A", "a b", HOLDS],
    ['A="x\nB=1"\n', "B", 2, 'A="x\nB=1"\nB=2\n'],
    ["A=1 B=2\n", "A", 2, /Line 1 does not parse/],
    ['A=1\nB="x\n', "A", 2, /Line 2 does not parse/],
    ["", "A-B", 2, /"key" is not a name/],
  ],
  "postgresql.conf": [
    ["#listen = 'a'\t# x\nport = 1\n", "listen", "*", "#listen = 'a'\t# x\nlisten = '*'\nport = 1\n"],
    ["Shared_Buffers = 1GB\n", "shared_buffers", "1024MB", HOLDS],
    ["ssl = 'on'\n", "ssl", "true", HOLDS],
    ["a = 1\na 2\n", "a", 3, "a = 1\na 3\n"],
    ["a = b c\n", "a", 3, /Line 1 does not parse/],
  ],
  "a.conf": [
    ["# port to use\nA\t1\n", "port", 2, "# port to use\nA\t1\nport\t2\n"],
    ["a = 1\n", "b", "x y", "a = 1\nb = x y\n"],
    ["[s]\na = 1\n", "a", 2, /Line 1 does not parse/],
  ],
  sshd_config: [
    ["A 1\n\n# m\nMatch User x\n\tB yes\n", "B", false, "A 1\nB no\n\n# m\nMatch User x\n\tB yes\n"],
    ["Match User x\n\tB yes\n", "B", "no", "B no\nMatch User x\n\tB yes\n"],
    ["b=yes\nB yes\n", "B", "no", "b=no\nB yes\n"],
    ["B yes\nMatch User x\n\tB yes\n", "B", GONE, "Match User x\n\tB yes\n"],
    ["match user x\n\tB yes\n", ["Match User x", "B"], "no", "match user x\n\tB no\n"],
    ["PermitRootLogin without-password\n", "PermitRootLogin", "prohibit-password", HOLDS],
    [
      "ChallengeResponseAuthentication yes\n",
      "KbdInteractiveAuthentication",
      "no",
      "ChallengeResponseAuthentication no\n",
    ],
    ["Port 1\nPort 2\n", "Port", 3, /several lines/],
    ["", "Banner", "a #b", /"value" has a quote/],
    ['A 1\nB "x\n', "A", 2, /Line 2 does not parse/],
    ["", "Match", "all", /"key" is not a name/],
    ["", "Ciphers", ["a", "b"], /only the first line/],
  ],
  "a.json": [
    ["", ["a", "b"], 1, '{\n  "a": {\n    "b": 1\n  }\n}\n'],
    ['{\n\t"a": 1 // x\n}', "b", [1], '{\n\t"a": 1, // x\n\t"b": [\n\t\t1\n\t]\n}'],
    ['{"a":1e2,"b":"\\u0041"}', "a", 100, HOLDS],
    ['{"a":1,"a":2}', "a", 3, '{"a":1,"a":3}'],
    ['{"a":1, "b":12345678901234567890, "a":2}', "a", GONE, '{"b":12345678901234567890}'],
    ['{\n  "a": 1,\n  "b": 2\n}\n', "b", GONE, '{\n  "a": 1\n}\n'],
    ['{"a":[{"b":1}]}', ["a", 0, "b"], "1", '{"a":[{"b":"1"}]}'],
    ['{"a":[1]}', ["a", 1], 1, /"a" is a list, and has no item 1/],
    ['{"a":[1]}', ["a", 0], GONE, /item of a list/],
    ['{"a":1}', ["a", "b"], 1, /"a" is a single value/],
    ['{"a":{"b":1}}', "a.b", 2, /write \["a","b"\]/],
    ['{\n"a":1\n"b":2}', "a", 1, /Line 3 does not parse: comma expected/],
  ],
  "a.yaml": [
    ["# only\n", ["a", "b"], [1], "# only\na:\n  b:\n    - 1\n"],
    ["---\n", "a", 1, "---\na: 1\n"],
    ["a: yes\nb: 0644\n", "a", true, HOLDS],
    ["a: no\n", "a", "no", 'a: "no"\n'],
    ["a: # x\nb: 1\n", "a", 1, "a: 1 # x\nb: 1\n"],
    ["a: # x\nb: 1\n", ["a", "c"], 1, "a: # x\n  c: 1\nb: 1\n"],
    ["a: | # x\n  one\n  two\n\nb: 1\n", "a", "z\n", 'a: "z\\n" # x\n\nb: 1\n'],
    ["a:\n- 1\n- 2\n# b\nb: 1\n", "a", [3], "a:\n- 3\n# b\nb: 1\n"],
    ["a:\n  b: 1 # x\n  c: 2\n", "a", { b: 2, d: 3 }, "a:\n  b: 2 # x\n  d: 3\n"],
    ["a: &x 1\nb: *x\n", "a", 2, "a: &x 2\nb: *x\n"],
    ["a: &x 1\nb: *x\n", "b", 2, "a: &x 1\nb: 2\n"],
    ["a: &x 1\nb: *x\n", "a", GONE, /would not read as intended/],
    ["a: &x {p: 1}\nb:\n  <<: *x\n", ["b", "p"], 1, HOLDS],
    ["a: &x {p: 1}\nb:\n  <<: *x\n", ["b", "p"], 2, "a: &x {p: 1}\nb:\n  <<: *x\n  p: 2\n"],
    ["a: &x {p: 1}\nb:\n  <<: *x\n", ["b", "p"], GONE, /from an anchor/],
    ["a: &x {p: 1}\nb: *x\n", ["b", "p"], 2, /from an anchor, through an alias at or below line 2/],
    ["- a: 1\n  b: 2\n", [0, "a"], GONE, "- b: 2\n"],
    ["a:\n  b: 1\nc: 2\n", ["a", "b"], GONE, "a: {}\nc: 2\n"],
    ["a: !secret x\n", "a", "x", /has the tag !secret/],
    ["a: 1\n---\na: 2\n", "a", 1, /Line 2 starts a second document/],
    ["a: 1\na: 2\n", "a", 1, /Line 2 does not parse/],
  ],
  "a.toml": [
    ["a.b = 1 # x\n[t]\n", ["a", "c"], 2, "a.b = 1 # x\na.c = 2\n[t]\n"],
    ["a = 0x10\n", "a", 16, HOLDS],
    ["a = 1.5\n", "a", 2, "a = 2.0\n"],
    ["a = 2020-01-01\n", "a", "2021-02-03", "a = 2021-02-03\n"],
    ["# t\n[t]\n", "a", 1, "a = 1\n# t\n[t]\n"],
    ["[t]\n# a = 1\nb = 2\n", ["t", "a"], 3, "[t]\n# a = 1\na = 3\nb = 2\n"],
    ["a = 1\n", ["p", "x.y", "z"], true, 'a = 1\n\n[p."x.y"]\nz = true\n'],
    ["a = { b = 1 }\n", ["a", "c"], 2, "a = { b = 1, c = 2 }\n"],
    ["[[s]]\na = 1\n[[s]]\na = 2\n", ["s", 0, "b"], 3, "[[s]]\na = 1\nb = 3\n[[s]]\na = 2\n"],
    ["[t]\na = 1\n[u]\n[t.v]\nb = 1\n", "t", GONE, "[u]\n"],
    ["a = 1\n", "a", null, /TOML does not have/],
    ["a = 1\na = 2\n", "a", 1, /Line 2 does not parse/],
  ],
};

for (const [file, rows] of Object.entries(ROWS)) {
  for (const [text, key, value, expected] of rows) {
    test(`${file}: ${JSON.stringify([text, key, value])}`, () => {
      const editor = editorOf(file);
      const edit = (old) =>
        value === GONE ? editor.remove(old, [key].flat()) : editor.set(old, [key].flat(), value);
      if (expected instanceof RegExp) return assert.throws(() => edit(text), expected);
      const edited = edit(text);
      assert.is(edited, expected === HOLDS ? text : expected);
      assert.is(edit(edited), edited);
    });
  }
}

test.run();
