import { Asserter, arg } from "../../src/sdk/index.ts";
import { loadModule, moduleHolds } from "../../src/system/kernel/modules.ts";

export class KernelModuleLoaded extends Asserter({
  summary: "A kernel module is loaded, now and after a reboot.",
  notes:
    "Linux only. Trowel adds a file to `/etc/modules-load.d`, unless one already names the module. A " +
    "module that is built into the kernel counts as loaded. A blacklisted module is an error. Undo cannot " +
    "unload a module that is in use.",
  args: {
    module: arg
      .name("The module. `-` and `_` are the same.")
      .check((name) => /^[\w-]+$/.test(name), 'must be the name of a module, such as "br_netfilter"'),
  },
  example: { module: "br_netfilter" },
}) {
  assert(): Promise<boolean> {
    return moduleHolds(this.system, this.args.module);
  }

  rectify(): Promise<void> {
    return loadModule(this.system, this.args.module);
  }
}
