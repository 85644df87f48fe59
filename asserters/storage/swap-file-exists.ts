import { Asserter, arg } from "../../src/sdk/index.ts";
import { makeSwap, swapHolds } from "../../src/system/kernel/swap.ts";
import { fstabText } from "./fstab-arguments.ts";

const SIZE = /^([1-9]\d{0,6}) ?([MG])(?:i?B)?$/i;

export class SwapFileExists extends Asserter({
  summary: "A swap file is in use, now and after a reboot.",
  notes:
    "Linux only. The file gets the mode 0600 and a line in `/etc/fstab`. A swap file of another size is " +
    "recreated. That needs disk space for both files, and enough memory for what was swapped out. A file " +
    "that is not swap is an error. On Btrfs, its folder needs `chattr +C`.",
  args: {
    file: fstabText(arg.path("The swap file.")),
    size: arg
      .text('In MiB or GiB, such as `"512M"` or `"2G"`.')
      .check((size) => SIZE.test(size), 'must be a whole number and a unit, such as "512M" or "2G"'),
  },
  example: { file: "/swapfile", size: "2G" },
}) {
  get #bytes(): number {
    return Number.parseInt(this.args.size, 10) * 2 ** (/g/i.test(this.args.size) ? 30 : 20);
  }

  assert(): Promise<boolean> {
    return swapHolds(this.system, this.args.file, this.#bytes);
  }

  rectify(): Promise<void> {
    return makeSwap(this.system, this.args.file, this.#bytes);
  }
}
