// Built as a file of its own, so that a job with no Kafka sink leaves it out of its bundle.

export { Zstd } from '@hpcc-js/wasm-zstd'
