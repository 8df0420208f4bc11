export const SEED = Number(process.env.MILLRACE_INTEROP_SEED ?? 1)
