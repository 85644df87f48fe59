export { FileBlockDeleted } from "./file-block-deleted.ts";
export { FileBlockExists } from "./file-block-exists.ts";
export { FileLineDeleted } from "./file-line-deleted.ts";
export { FileLineExists } from "./file-line-exists.ts";
export { FileTextReplaced } from "./file-text-replaced.ts";
export { SymlinkExists } from "./symlink-exists.ts";
