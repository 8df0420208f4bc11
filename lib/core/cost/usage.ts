import { PRICES } from './prices.js'

export type Unit = keyof typeof PRICES

/** How many of each billed unit. */
export type Usage = Partial<Record<Unit, number>>

export const UNITS = Object.keys(PRICES) as Unit[]

export function dollarsOf(usage: Usage): number {
  return UNITS.reduce((sum, unit) => sum + (usage[unit] ?? 0) * PRICES[unit], 0)
}

export function total(...usages: Usage[]): Usage {
  return Object.fromEntries(UNITS.map((unit) => [unit, usages.reduce((sum, usage) => sum + (usage[unit] ?? 0), 0)]))
}

export function scaled(usage: Usage, factor: number): Usage {
  return Object.fromEntries(UNITS.map((unit) => [unit, (usage[unit] ?? 0) * factor]))
}
