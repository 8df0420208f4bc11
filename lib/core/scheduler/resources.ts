import { counted } from '../figures.js'

export interface Resources {
  memoryMb: number
  vcores: number
}

export const NOTHING: Resources = { memoryMb: 0, vcores: 0 }

const combine = (a: Resources, b: Resources, join: (a: number, b: number) => number): Resources => ({
  memoryMb: join(a.memoryMb, b.memoryMb),
  vcores: join(a.vcores, b.vcores),
})

export const plus = (a: Resources, b: Resources): Resources => combine(a, b, (x, y) => x + y)

export const minus = (a: Resources, b: Resources): Resources => combine(a, b, (x, y) => Math.max(0, x - y))

export const least = (a: Resources, b: Resources): Resources => combine(a, b, Math.min)

export const times = ({ memoryMb, vcores }: Resources, count: number): Resources => ({
  memoryMb: memoryMb * count,
  vcores: vcores * count,
})

export const covers = (have: Resources, need: Resources): boolean =>
  have.memoryMb >= need.memoryMb && have.vcores >= need.vcores

export const megabytes = (mb: number): string => `${String(mb).replace(/\B(?=(\d{3})+$)/g, ',')} MB`

export const describeResources = ({ memoryMb, vcores }: Resources): string =>
  `${megabytes(memoryMb)} and ${counted(vcores, 'vcore')}`
