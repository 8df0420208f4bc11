// Keyed state, a timer and a side output: flags a small payment that a large one follows within a minute.
//
// millrace run -p 2 examples/fraud.ts

import { defineJob, elements, sideOutput, state } from 'millrace'

interface Payment {
  account: string
  amount: number
  timestamp: number
}

const payments: Payment[] = [
  { account: 'a', amount: 0.5, timestamp: 0 },
  { account: 'b', amount: 0.2, timestamp: 10_000 },
  { account: 'a', amount: 900, timestamp: 30_000 },
  { account: 'c', amount: -5, timestamp: 40_000 },
  { account: 'b', amount: 700, timestamp: 200_000 },
]

const WITHIN_MS = 60_000
const refunds = sideOutput<Payment>('refunds')

export default defineJob('fraud', (env) => {
  const alerts = env
    .from(elements(payments))
    .name('payments')
    .withEventTime({ timestampMs: (payment) => payment.timestamp })
    .keyBy((payment) => payment.account)
    .process({
      state: { probedAtMs: state.value<number>() },
      *onRecord(payment, { state: { probedAtMs }, timers, output }) {
        const probe = probedAtMs.get()
        if (payment.amount < 0) output(refunds, payment)
        else if (payment.amount < 1) {
          if (probe !== undefined) timers.cancelEventTime(probe + WITHIN_MS)
          probedAtMs.set(payment.timestamp)
          timers.atEventTime(payment.timestamp + WITHIN_MS)
        } else if (payment.amount > 500 && probe !== undefined && payment.timestamp - probe <= WITHIN_MS) {
          yield { account: payment.account, amount: payment.amount }
        }
      },
      onTimer: (_timer, { state: { probedAtMs } }) => probedAtMs.clear(),
    })
    .uid('probes')

  alerts.print('alert')
  alerts.sideOutput(refunds).print('refund')
})
