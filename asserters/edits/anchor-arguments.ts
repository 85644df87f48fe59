import { arg } from "../../src/sdk/index.ts";
import type { Anchor } from "../../src/system/text/anchors.ts";

type Sides = Partial<Record<Anchor["side"], RegExp>>;

export const anchorArgs = (noun: string) => ({
  before: arg
    .regex(`A new ${noun} goes before the first line that matches, or at the end if none does.`)
    .optional(),
  after: arg.regex(`A new ${noun} goes after the first line that matches. No match is an error.`).optional(),
});

export const anchorFlaw = ({ before, after }: Sides): string | undefined =>
  before && after ? 'takes "before" or "after", not both' : undefined;

export function anchorOf({ before, after }: Sides): Anchor | undefined {
  return before ? { side: "before", regex: before.source } : after && { side: "after", regex: after.source };
}

export const rulesArg = (module: string) =>
  arg
    .oneOf(
      `Places it as Ansible's \`${module}\` does. See [Ansible's rules](../editing-files.md#ansibles-rules).`,
      ["ansible"],
    )
    .optional();
