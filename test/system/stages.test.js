import * as assert from "uvu/assert";
import { encodeFrame, FrameReader } from "../../src/agent/frames.ts";
import { bootCrowd } from "../lab/crowd.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { scriptText, trowel, until } from "../support/trowel.js";

const test = systemSuite("stages");
let booting;

/** u1 is lb1, u2 is db1, and u3 to u5 are web1 to web3. They all write to one log. */
async function fleet(script, { files, more = {} } = {}) {
  booting ??= bootCrowd(5);
  const { host, entries, home } = await booting;
  await host.sh("rm -rf /home/u*/* /home/u*/.local; install -m 666 /dev/null /srv/log");
  const hosts = ["lb1", "db1", "web1", "web2", "web3"].map((name, index) => ({
    ...entries(5)[index],
    name,
    groups: name.slice(0, -1),
    ...more[name],
  }));
  const own = await home(hosts, { "site.json5": scriptText(script), ...files });
  return {
    host,
    own,
    run: (flags = [], options) => own.run(["-f", "hosts", ...flags], options),
    log: async () => (await host.sh("cat /srv/log")).split("\n").filter(Boolean),
  };
}

const note = (text, more) => sh(`{\`echo ${text} >>/srv/log\`}`, more);
const names = "${batch.map((each) => each.name)}";
const printed = ({ records }, name) =>
  records.filter((record) => record.host === name && "message" in record).map(({ message }) => message);
const rolling = (steps, more) => ({
  hosts: "web",
  batch: 1,
  assertions: steps,
  before: { hosts: "lb", assertions: [note(`drain ${names}`)] },
  after: { hosts: "lb", assertions: [note(`restore ${names}`)] },
  ...more,
});

test("stages, batches and hooks run in order, and a preview passes on what is shared", async () => {
  const stages = [
    { hosts: "db", assertions: [note("${host.name}"), { share: { port: "{5000 + 432}" } }] },
    { hosts: "web", once: true, assertions: [note("migrate ${host.name}")] },
    rolling([{ assert: "FileRendered", with: { template: "{`templates/${host.groups}`}", file: "conf" } }], {
      batch: "70%",
    }),
  ];
  const files = {
    "templates/web":
      "<% for (const { name, shared } of hosts.inGroup('db')) { %><%= `${name}:${shared.port} ${shared.zone}` %><% } %>",
  };
  const { host, run, log } = await fleet({ stages }, { files, more: { db1: { shared: { zone: "a" } } } });
  const preview = await run(["-a", "--diff"]);
  assert.is(preview.status, 0, preview.output);
  assert.match(preview.records.find(({ diff, host }) => diff && host === "web3").diff, "+db1:5432 a");
  assert.equal(
    preview.records.filter(({ hook }) => hook).map(({ description }) => description),
    [
      "Stage 3, before web1, web2",
      "Stage 3, after web1, web2",
      "Stage 3, before web3",
      "Stage 3, after web3",
    ],
  );
  assert.equal(await log(), []);

  const applied = await run();
  assert.is(applied.status, 0, applied.output);
  assert.equal(await log(), [
    "db1",
    "migrate web1",
    "drain web1,web2",
    "restore web1,web2",
    "drain web3",
    "restore web3",
  ]);
  assert.is(await host.sh("cat ~u5/conf"), "db1:5432 a");
  assert.equal(
    applied.records.filter(({ summary }) => summary).map((record) => record.host),
    ["lb1", "db1", "web1", "web2", "web3"],
  );
  refused(await run(["--limit", "web2"]), 1, /hosts\[db1\].shared.port is not defined.*ignoreLimit/);
  assert.equal((await log()).slice(6), ["migrate web2", "drain web2"]);
});

test("a stage may ignore --limit, and an owed handler waits for the stage that drains its host", async () => {
  const stages = [
    { hosts: "db,web", ignoreLimit: true, assertions: [{ share: { own: "{host.name}" } }] },
    rolling([
      write("conf", "{hosts.inGroup('db')[0].shared.own}", { notify: "restart" }),
      sh("{vars.check}"),
    ]),
  ];
  const { host, run, log } = await fleet({ stages, handlers: { restart: note("restart") } });
  refused(await run(["--var", "check=false"]), 1, "Retry with: --limit web1,web2,web3");
  assert.is((await run(["--var", "check=true", "--limit", "web1"])).status, 0);
  assert.equal(await log(), ["drain web1", "drain web1", "restart", "restore web1"]);
  assert.is(await host.sh("cat ~u3/conf"), "db1");
});

test("a failed host stays drained and ends the run, unless maxFailures allows it", async () => {
  const script = (more) => ({
    stages: [
      rolling([sh("{host.name === 'web2' ? 'false' : 'true'}")], more),
      { hosts: "web", assertions: [note("last ${host.name}")], batch: 1 },
    ],
  });
  const strict = await fleet(script());
  refused(
    await strict.run(),
    1,
    /with no "after": web2. Mend that first, with --limit web2/,
    /Not started, because stage 1 failed: web3/,
    /Not finished, because stage 1 failed: web1/,
  );
  assert.equal(await strict.log(), ["drain web1", "restore web1", "drain web2"]);
  const lenient = await fleet(script({ maxFailures: 1 }));
  refused(await lenient.run(), 1, "4 hosts: 3 done, 1 failed");
  assert.equal((await lenient.log()).slice(2), [
    "drain web2",
    "drain web3",
    "restore web3",
    "last web1",
    "last web3",
  ]);
  const undrained = await fleet({
    stages: [rolling([note("update")], { before: { hosts: "lb", assertions: [sh("false")] } })],
  });
  refused(await undrained.run(), 1, /because "before" failed in stage 1: web1, web2, web3/);
  assert.equal(await undrained.log(), []);
});

test("--rollbackAll takes every turn back, the latest first", async () => {
  const hook = (text) => ({ hosts: "lb", assertions: [write("state", text, { notify: "load" })] });
  const stages = [
    { hosts: "*", assertions: [write("state", "base")] },
    rolling(
      [
        write("state", "new", { notify: "load" }),
        { runHandlers: true },
        sh("{host.name === 'web2' ? 'false' : 'true'}"),
      ],
      {
        before: hook(`{\`without ${names}\`}`),
        after: hook("whole"),
      },
    ),
  ];
  const { host, own, run, log } = await fleet({
    stages,
    handlers: { load: note("${host.name} $(cat state)") },
  });
  await host.sh("for n in 1 2 3 4 5; do runuser -u u$n -- sh -c 'echo old >~/state'; done");
  refused(await run(["--rollbackAll"]), 1, /Rolled back: lb1, db1, web1, web2, web3/);
  assert.equal(await log(), [
    ...["lb1 without web1", "web1 new", "lb1 whole", "lb1 without web2", "web2 new"],
    ...["web2 base", "lb1 whole", "lb1 without web1", "web1 base", "lb1 base"],
  ]);
  assert.is(await host.sh("cat /home/u*/state | sort -u"), "old");
  const history = await trowel(["history", "-f", "hosts"], { cwd: own.folder, env: { HOME: own.folder } });
  assert.equal(
    history.records.map(({ status }) => status),
    Array(5).fill("undone"),
  );

  const plain = await fleet([write("state"), sh("{host.name === 'web3' ? 'false' : 'true'}")]);
  refused(await plain.run(["--rollbackAll"]), 1, /5 hosts: 1 failed, 4 rolled back/);
  assert.is(await host.sh("find /home -name state -type f"), "");
});

test("--rollbackAll does not put back in service a host that it could not take back", async () => {
  const hook = (text) => ({ hosts: "lb", assertions: [write("state", text)] });
  // What a command has written over is a conflict.
  const steps = [write("state", "new"), sh("{host.name === 'web2' ? 'echo broken >state; false' : 'true'}")];
  const { host, run } = await fleet({
    stages: [rolling(steps, { before: hook(`{\`without ${names}\`}`), after: hook("whole") })],
  });
  const outcome = refused(
    await run(["--rollbackAll"]),
    1,
    "not rolled back on lb1, web1, as that failed on web2",
  );
  assert.not.match(outcome.stderr, "Rolled back:");
  assert.is(await host.sh("grep -h . ~u1/state ~u3/state ~u4/state"), "without web2\nnew\nbroken");
});

test("a host that is let go goes on with its state, and holds no lock meanwhile", async () => {
  const stages = [
    {
      hosts: "web",
      assertions: [write("first"), { set: { own: "{host.name + Math.random()}" } }, { print: "{vars.own}" }],
    },
    { hosts: "db", assertions: [sh("touch waiting; until [ -e go ]; do sleep 0.1; done")] },
    { hosts: "web", assertions: [write("second"), { print: "{vars.own}" }] },
  ];
  const { host, own, run } = await fleet({ stages });
  const running = run(["--parallel", "2"]);
  await until("the second stage waits", async () => (await host.try("test -e ~u2/waiting")).status === 0);
  const agents = async () =>
    (await host.sh("grep -ls '__agen[t]' /proc/[0-9]*/cmdline | xargs -r stat -c '%U %n'"))
      .split("\n")
      .filter((line) => /^u[345] /.test(line));
  await until(
    "one host is let go",
    async () => new Set((await agents()).map((line) => line.split(" ")[0])).size === 2,
  );
  for (const user of ["u3", "u4", "u5"]) assert.is((await host.apply([], { user })).stderr, "");
  await host.sh(`kill -9 ${(await agents())[0].split("/")[2]}; touch ~u2/go`);
  const outcome = await running;
  assert.is(outcome.status, 0, outcome.output);
  for (const name of ["web1", "web2", "web3"]) {
    const [first, second] = printed(outcome, name);
    assert.ok(first.startsWith(name) && first === second);
  }
  const undone = await trowel(["undo", "-f", "hosts", "--limit", "web"], {
    cwd: own.folder,
    env: { HOME: own.folder },
  });
  assert.is(undone.status, 0, undone.output);
  assert.is(await host.sh("find /home -name first -o -name second"), "");
});

test("a host hears nothing of the others but the list, and only where it reads that", async () => {
  const stages = [
    {
      hosts: "db",
      assertions: [
        write("a", "inline-for-db"),
        { use: "db.json5" },
        { share: { code: "\\{fs.readFile('/etc/passwd')}" } },
        { share: { token: "{vars.token}" }, secret: true },
      ],
    },
    { hosts: "web1", assertions: [{ assert: "FileUploaded", with: { fromFile: "for-web", toFile: "f" } }] },
    {
      hosts: "web2",
      assertions: [
        { set: { db: "{hosts.inGroup('db')[0].shared}" } },
        { print: "{hosts.inGroup('dbs').length}" },
      ],
    },
    { hosts: "web2", assertions: [write("token", "{vars.db.token}"), { print: "{vars.db}" }] },
  ];
  const db = {
    params: {},
    vars: { local: { key: "{'local' + '-for-db'}" } },
    assertions: [{ assert: "FileRendered", with: { template: "db.conf", file: "b" } }],
  };
  const { host, run } = await fleet(
    { stages },
    {
      files: { "db.json5": scriptText(db), "db.conf": "template-for-db", "for-web": "x" },
      more: { db1: { vars: { token: "joining-token", own: "variable-for-db" } } },
    },
  );
  for (const user of ["u3", "u4"]) await warm(host, user, 'tee -a "$HOME/heard" | /opt/trowel/trowel "$@"');
  const outcome = await run();
  assert.is(outcome.status, 0, outcome.output);
  assert.equal(JSON.parse(printed(outcome, "web2")[1]), {
    code: "{fs.readFile('/etc/passwd')}",
    token: "********",
  });
  assert.match(outcome.stderr, 'No host is in the group "dbs". Did you mean "db"?');
  assert.is(await host.sh("cat ~u4/token"), "joining-token");
  const heardBy = async (user) => {
    const bytes = Buffer.from(await host.sh(`base64 -w0 ~${user}/heard`), "base64");
    return Array.from(new FrameReader(1 << 24).push(bytes), ({ text }) => text).join();
  };
  const [silent, reader] = [await heardBy("u3"), await heardBy("u4")];
  assert.ok(silent.includes("for-web") && reader.includes("db1"));
  assert.not.match(silent, /for-db|db1|joining/);
  assert.not.match(reader, /for-db|for-web/);
  for (const user of ["u3", "u4"]) await warm(host, user);
});

test("a host that shares garbage or too much fails alone", async () => {
  const stages = [
    {
      hosts: "web1,web2,web3",
      maxFailures: 2,
      assertions: [{ share: { text: "{'x'.repeat(host.name === 'web2' ? 70000 : 1)}" } }],
    },
    {
      hosts: "lb",
      assertions: [{ print: "{JSON.stringify(hosts.inGroup('web').map(({ shared }) => shared))}" }],
    },
  ];
  const handover = (published) => ({ type: "handover", published, steps: 0, epoch: 0 });
  const deep = `{"values":{"a":${"[".repeat(5000)}${"]".repeat(5000)}},"secrets":[]}`;
  const garbage = [
    [handover("{"), /refused: it is malformed/],
    [handover(deep), /refused: it is nested/],
    [
      handover(JSON.stringify({ values: { a: "x".repeat(70_000) }, secrets: [] })),
      /refused: a host may share 65,536 bytes/,
    ],
    [handover(7), /malformed event/],
  ];
  for (const [event, pattern] of garbage) {
    const { host, run } = await fleet({ stages });
    const frame = encodeFrame({
      text: JSON.stringify([
        ["notice", 0, "event", event],
        ["reply", 1, "done"],
      ]),
    });
    await warm(
      host,
      "u3",
      `echo 'trowel: ready'; head -c 1 >/dev/null; echo ${frame.toString("base64")} | base64 -d; cat >/dev/null`,
    );
    const outcome = refused(
      await run(),
      1,
      pattern,
      /site.json5:\d+: Cannot share "text": a host may share 65,536 bytes/,
    );
    assert.equal(printed(outcome, "lb1"), ['[{},{},{"text":"x"}]']);
    await warm(host, "u3");
  }
});

test.run();
