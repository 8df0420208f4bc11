/** As seconds these are the years 1985 to 2286; as milliseconds, four months of 1970. */
const LIKELY_SECONDS = { from: 5e8, to: 1e10 } as const

export const looksLikeSeconds = (timeMs: number): boolean => timeMs < LIKELY_SECONDS.to && timeMs >= LIKELY_SECONDS.from
