import { Asserter } from "../../src/sdk/index.ts";
import { isEdited, makeEdit, OPTIONS, PLACE } from "./config-edit.ts";

export class ConfigValueDeleted extends Asserter({
  summary: "A configuration file does not have a key.",
  notes:
    "Every line that sets the key is removed. Its section and the comments above it stay. If the file is " +
    "missing, the assertion passes and does not create it. [Configuration files](../config-files.md) has " +
    "the rules of each format.",
  args: { ...PLACE, ...OPTIONS },
  example: { file: "/etc/docker/daemon.json", key: ["log-opts", "max-size"] },
}) {
  assert(): Promise<boolean> {
    return isEdited(this);
  }

  rectify(): Promise<void> {
    return makeEdit(this);
  }
}
