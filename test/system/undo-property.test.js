// The sibling of e2e/preview-undo-property.test.js for what needs a host: mounts, ACLs and other users.
import fc from "fast-check";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { sh } from "../support/assertions.js";
import { holds } from "../support/property.js";

const test = systemSuite("undo property");
const lab = sharedHost({ installed: ["acl", "attr"] });

const FILES = ["a", "b", "d/a", "d/b", "m/a", "m/b", "m/d/a"];
const FOLDERS = ["d", "m/d", "e", "m/e"];
const file = fc.constantFrom(...FILES);
const folder = fc.constantFrom(...FOLDERS);
const anyPath = fc.oneof(file, file, folder);
const mode = fc.constantFrom("0600", "0640", "0700", "0750", "0755");
const owner = fc.constantFrom("root:root", "root:plain", "plain:plain");
const maybe = (part) => fc.option(part, { nil: undefined, freq: 2 });
const command = (write, ...parts) => fc.tuple(...parts).map((values) => write(...values));

const planting = fc.oneof(
  command((from, to) => `ln -f ${from} ${to}`, file, file),
  command((at, bits, user) => `chown ${user} ${at}; chmod ${bits} ${at}`, anyPath, mode, owner),
  command((at) => `chgrp plain ${at}; chmod go= ${at}; setfacl -m u:admin:rx ${at}`, anyPath),
  command((at) => `setfacl -m d:u:plain:rwx ${at}`, fc.constantFrom(".", "m", "d", "m/d")),
  command((at, value) => `setfattr -n trusted.note -v ${value} ${at}`, anyPath, fc.nat(9)),
  command((at) => `[ -f ${at} ] && truncate -s 3M ${at}`, file),
  command((at) => `rm ${at}`, file),
);

const attributes = { mode: maybe(mode), owner: maybe(owner) };
const of = (asserter, args) =>
  fc.record({
    assert: fc.constant(asserter),
    with: fc.record(args),
    ignoreErrors: fc.constant(true),
    notify: fc.constant("reload"),
  });
const assertion = fc.oneof(
  of("FileContains", { file, contents: fc.constantFrom("one\n", "two\n"), ...attributes }),
  of("FileLineExists", { file, line: fc.constant("line") }),
  of("FileExists", { file, ...attributes }),
  of("FileCopied", { fromFile: file, toFile: file }),
  of("FileDeleted", { file }),
  of("DirectoryExists", { directory: folder, ...attributes }),
  of("DirectoryDeleted", { directory: folder }),
);

const scenario = fc.record({
  isMounted: fc.boolean(),
  isUnmountedLater: fc.boolean(),
  plantings: fc.array(planting, { minLength: 6, maxLength: 12 }),
  assertions: fc.array(assertion, { minLength: 5, maxLength: 12 }),
  // Another program's writes, each before the assertion of that index. The highest come after the run.
  writes: fc.oneof(fc.constant([]), fc.array(fc.tuple(fc.nat(14), file), { minLength: 2, maxLength: 5 })),
  failure: fc.constantFrom("none", "step", "handler"),
  rollback: fc.boolean(),
});

/** Each file starts with a word of its own, and each write adds one, so that bytes can be followed anywhere. */
const WORDS = "grep -rahoE '(old|theirs)-[0-9]+'";
const append = (at, n) => `if echo theirs-${n} >>${at}; then echo theirs-${n} >>../written; fi`;
const LOOK = `find . -mindepth 1 -type d -printf '%p %m %u:%g\\n' -o -printf '%p %m %u:%g %n %s %b %Ts\\n' | sort
  find . -type f | sort | xargs -r md5sum; find . | sort | xargs getfattr -d -m - -e hex`;
const READERS = `for user in admin plain; do
    setpriv --reuid=$user --regid=$user --init-groups ${WORDS} . /var/lib/trowel 2>/dev/null | sed "s/^/$user:/"
  done`;

test("undo loses no byte and lets nobody in, whatever fails and whoever writes in between", async () => {
  const host = await lab();
  const seen = { exact: 0, kept: 0, rolledBack: 0, unmounted: 0 };
  let count = 0;

  async function check({ isMounted, isUnmountedLater, plantings, assertions, writes, failure, rollback }) {
    const base = `/srv/case${++count}`;
    const there = (script) => host.try(`cd ${base}/site; set +e; ${script}`);
    const survey = async (first = "") => {
      const { stdout } = await there(`${first}\n${LOOK}; echo @@; ${WORDS} .; echo @@; ${READERS}`);
      const [tree, words, readers] = stdout.split("@@\n");
      return { tree, words: words.split("\n"), readers: readers.split("\n") };
    };
    const runs = [];
    const trowel = async (words) => runs[runs.push(await there(`/opt/trowel/trowel ${words}`)) - 1];

    const steps = assertions.flatMap((step, index) => [
      ...writes.flatMap(([when, at], n) => (when === index ? sh(append(at, n)) : [])),
      step,
    ]);
    if (failure === "step") steps.push(sh("false"));
    const script = { assertions: steps, handlers: { reload: sh("test ! -e ../broken") } };
    await host.sh(
      `rm -rf /var/lib/trowel; mkdir -p ${base}/site/m ${base}/volume; cd ${base}; cat >site.json5; : >written
       ${failure === "handler" ? "touch broken" : ""}
       ${isMounted ? "mount -t tmpfs -o mode=755 none volume; mount --bind volume site/m" : ""}`,
      { input: JSON.stringify(script) },
    );
    const fill = FILES.map((name, n) => `echo old-${n} >${name}`);
    const before = await survey(["mkdir d m/d", ...fill, ...plantings].join("\n"));

    const run = await trowel(`${rollback ? "--rollback" : ""} ../site.json5`);
    if (run.steps.some((step) => step.rollback)) seen.rolledBack++;
    const late = writes.flatMap(([when, at], n) => (when >= assertions.length ? append(at, n) : []));
    await there(["rm -f ../broken", ...late].join("\n"));

    const isLeft = async () => (await trowel("history")).records.some(({ status }) => status !== "undone");
    if (isMounted && isUnmountedLater && (await isLeft())) {
      await there("umount m");
      await trowel("undo --force");
      assert.is((await there("ls -A m; mount --bind ../volume m")).stdout, "");
      seen.unmounted++;
    }
    let last = (await isLeft()) ? await trowel("undo") : undefined;
    if (last?.output.includes("Nothing was undone")) {
      assert.ok(writes.length > 0, last.output);
      last = await trowel("undo --force");
    }

    const said = runs.map(({ output }) => output).join("");
    const kept = runs.flatMap(({ steps: records }) => records.flatMap(({ result }) => result?.kept ?? []));
    const after = await survey();
    const [written, saved] = (
      await there(`cat ../written; echo @@; ${WORDS} /dev/null ${kept.join(" ")}`)
    ).stdout
      .split("@@\n")
      .map((text) => text.split("\n"));
    const lost = [...before.words, ...written].filter((word) => ![...after.words, ...saved].includes(word));
    assert.equal(lost, [], said);
    const gained = after.readers.filter((pair) => pair.includes("old") && !before.readers.includes(pair));
    assert.equal(gained, [], said);
    if (kept.length > 0) seen.kept++;

    // Across file systems, a hard link from another folder is the one thing that can be lost.
    if (last?.status) assert.match(last.output, "its other names were not found");
    else if (writes.length === 0) assert.is(after.tree, before.tree, said);
    if (after.tree === before.tree) seen.exact++;
  }

  await holds(fc.asyncProperty(fc.noShrink(scenario), check), Number(process.env.RUNS ?? 12));
  assert.ok(Object.values(seen).every(Boolean), JSON.stringify(seen));
});

test.run();
