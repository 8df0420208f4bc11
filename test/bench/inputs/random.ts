/** Whole numbers from 0 up to but not including `bound`, by xorshift. A seed gives the same ones everywhere. */
export function seededIntegers(seed: number): (bound: number) => number {
  let bits = Math.imul(seed, 0x9e3779b1) | 1
  return (bound) => {
    bits ^= bits << 13
    bits ^= bits >>> 17
    bits ^= bits << 5
    return Math.floor(((bits >>> 0) / 2 ** 32) * bound)
  }
}
