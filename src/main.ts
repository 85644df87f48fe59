import { thisBuild } from "./build-stamp.ts";

console.log(thisBuild());
