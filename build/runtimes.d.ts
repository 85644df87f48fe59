export const NODE_VERSION: string;
export const ROOT: string;
export const WORK: string;
export const NATIVE: string;
export const PLATFORMS: string[];
export function fetchRuntime(platform: string): string;
