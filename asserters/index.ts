import * as files from "./files/index.ts";

/** The built-in asserters, by the title of their family in the reference. */
export const families = {
  Files: files,
};
