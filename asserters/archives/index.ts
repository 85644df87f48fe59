export { DirectoryZipped } from "./directory-zipped.ts";
export { TarFileExtracted } from "./tar-file-extracted.ts";
export { ZipFileUnzipped } from "./zip-file-unzipped.ts";
