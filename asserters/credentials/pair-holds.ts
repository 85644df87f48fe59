import type { Container } from "../../src/sdk/asserter.ts";
import { claimAll, type Want } from "../../src/sdk/claims.ts";
import { isInOrder, type PairFile } from "../../src/system/credentials/key-files.ts";

/** Also warns where another assertion wants these files otherwise. The last one's content follows from the key. */
export async function pairHolds(container: Container, pair: PairFile[]): Promise<boolean> {
  const { system } = container;
  const wants = pair.map(
    (one): Want => ({
      path: system.files.absolute(one.file),
      type: "file",
      ...one.attributes,
      ...(one === pair.at(-1) && { isWhole: true, rewrites: one.flaw !== undefined }),
    }),
  );
  const holds = pair.every((one) => isInOrder(system, one));
  await claimAll(container, wants, holds ? [] : wants);
  return holds;
}
