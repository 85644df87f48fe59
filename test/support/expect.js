import * as assert from "uvu/assert";

/** The run exited 0, and its assertions had exactly these statuses. */
export function succeeded(run, ...statuses) {
  assert.is(run.status, 0, `status ${run.status}\n${run.output}`);
  assert.equal(run.statuses, statuses, run.output);
  return run;
}

/** The run exited with this status, and said something that matches. */
export function refused(run, status, ...patterns) {
  assert.is(run.status, status, `status ${run.status}\n${run.output}`);
  const said = `${run.output}\n${(status === 1 && run.stdout.startsWith("{") && run.error?.message) || ""}`;
  for (const pattern of patterns) assert.match(said, pattern, `expected ${pattern} in:\n${said}`);
  return run;
}

/**
 * The life of one assertion: wrong, previewed with no change, fixed, left alone, and repaired after `drift`.
 * `run(flags)` applies it, and `observe()` reads the state with the system's own tools.
 */
export async function converges({ run, observe, expected, drift }) {
  const before = await observe();
  assert.not.equal(before, expected, "the state must start wrong");
  succeeded(await run(["--assertOnly"]), "wouldRectify");
  assert.equal(await observe(), before, "a preview must change nothing");
  const fixed = succeeded(await run([]), "rectified");
  assert.equal(await observe(), expected);
  succeeded(await run([]), "asserted");
  succeeded(await run(["--assertOnly"]), "asserted");
  if (drift) {
    await drift();
    assert.not.equal(await observe(), expected, "drift must make the state wrong");
    succeeded(await run([]), "rectified");
    assert.equal(await observe(), expected);
  }
  return fixed;
}

/** `converges` on a lab host, where `observe` and `drift` are shell commands. */
export function convergesOn(host, assertion, { observe, expected, drift }) {
  return converges({
    run: (flags) => host.apply(assertion, { flags }),
    observe: async () => (await host.try(observe)).stdout.trim(),
    expected,
    drift: drift && (() => host.sh(drift)),
  });
}

/** The message that a promise rejects with. */
export const failure = (promise) => promise.then(assert.unreachable, (error) => error.message);
