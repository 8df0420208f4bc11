import { defineJob, elements } from 'millrace'

function amountOf(text: string) {
  const amount = Number(text)
  if (Number.isNaN(amount)) throw new RangeError(`"${text}" is not an amount`)
  return amount
}

export default defineJob('refunds', (env) => {
  env
    .from(elements(['12.50', 'twelve']))
    .map(amountOf)
    .name('parse amount')
    .print()
})
