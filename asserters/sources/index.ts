export { DirectoryUploaded } from "./directory-uploaded.ts";
export { FileRendered } from "./file-rendered.ts";
export { FileUploaded } from "./file-uploaded.ts";
