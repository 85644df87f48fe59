import type { Container } from "../../src/sdk/asserter.ts";

/** A download that the controller makes. It is silent until it has the whole file, so the wait heeds `timeout`. */
export async function* relayed(container: Container, url: string, digest?: string): AsyncGenerator<Buffer> {
  const { controller, script, assertNode, system } = container;
  const { line, column } = assertNode;
  const chunks = controller
    .stream("download", { script, line, column, url, ...(digest && { digest }) })
    [Symbol.asyncIterator]();
  let giveUp = (_reason: unknown): void => {};
  const abort = (): void => giveUp(system.signal?.reason);
  system.signal?.addEventListener("abort", abort);
  try {
    for (;;) {
      system.signal?.throwIfAborted();
      const next = await new Promise<IteratorResult<Buffer>>((resolve, reject) => {
        giveUp = reject;
        chunks.next().then(resolve, reject);
      });
      if (next.done) return;
      yield next.value;
    }
  } finally {
    system.signal?.removeEventListener("abort", abort);
    // Not awaited: it would wait for the chunk that is still to come.
    chunks.return?.().catch(() => {});
  }
}
