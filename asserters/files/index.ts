export { DirectoryDeleted } from "./directory-deleted.ts";
export { DirectoryExists } from "./directory-exists.ts";
export { FileContains } from "./file-contains.ts";
export { FileCopied } from "./file-copied.ts";
export { FileDeleted } from "./file-deleted.ts";
export { FileExists } from "./file-exists.ts";
export { FilesDeleted } from "./files-deleted.ts";
export { PathDeleted } from "./path-deleted.ts";
