// /etc/shadow gives the first day on which an account is closed, counted from 1970 in UTC. Empty is never.

const DAY_MS = 86_400_000;

export const isPast = (expiry = ""): boolean =>
  Number(expiry) > 0 && Number(expiry) < Math.floor(Date.now() / DAY_MS);

export function dateOf(expiry: string): string {
  const date = new Date(Number(expiry || Number.NaN) * DAY_MS);
  return date.toJSON()?.slice(0, 10) ?? "never";
}

/** Undefined unless the text is `never` or a real date. Programs disagree on what day 0 means, so it is none. */
export function expiryOf(date: string): string | undefined {
  if (date === "never") return "";
  const day = /^\d{4}-\d\d-\d\d$/.test(date) ? Date.parse(date) / DAY_MS : 0;
  return day > 0 && dateOf(String(day)) === date ? String(day) : undefined;
}
