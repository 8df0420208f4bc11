// Serves a Kinesis stream of two shards from memory, until Ctrl-C. It needs the npm package kinesalite.
// node examples/local-kinesis.mjs [STREAM] [PORT]

import { once } from 'node:events'
import kinesalite from 'kinesalite'

const [stream = 'clicks', port = '4567'] = process.argv.slice(2)
const server = kinesalite({ createStreamMs: 0 }).listen(Number(port), '127.0.0.1')
await once(server, 'listening')
const endpoint = `http://127.0.0.1:${server.address().port}`

// kinesalite wants a signature, but does not check it.
const response = await fetch(endpoint, {
  method: 'POST',
  headers: {
    'content-type': 'application/x-amz-json-1.1',
    'x-amz-target': 'Kinesis_20131202.CreateStream',
    'x-amz-date': '20240101T000000Z',
    authorization: 'AWS4-HMAC-SHA256 Credential=local, SignedHeaders=host, Signature=none',
  },
  body: JSON.stringify({ StreamName: stream, ShardCount: 2 }),
})
if (!response.ok) throw new Error(`Cannot create the stream: ${await response.text()}`)
console.log(`Stream "${stream}" is at ${endpoint}`)
