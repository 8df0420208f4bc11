// What examples/wordcount.ts does, in one thread with no engine: node bare-wordcount.mjs INPUT OUTPUT_FILE
import { createReadStream, openSync, writeSync } from 'node:fs'

const WORD = /[\p{L}\p{N}_]+/gu
const [input, output] = process.argv.slice(2)
const file = openSync(output, 'w')
const totals = new Map()

function count(lines) {
  let text = ''
  for (const line of lines) {
    for (const found of line.match(WORD) ?? []) {
      const word = found.toLowerCase()
      let total = totals.get(word)
      if (!total) {
        total = { word, count: 0 }
        totals.set(word, total)
      }
      total.count++
      text += `${JSON.stringify(total)}\n`
    }
  }
  writeSync(file, text)
}

let rest = ''
for await (const chunk of createReadStream(input, 'utf8')) {
  const lines = (rest + chunk).split('\n')
  rest = lines.pop()
  count(lines)
}
count([rest])
