import { chromium } from 'playwright-core'
import { findChromium } from '../support/prerequisites/tools.js'

export const launchChromium = () =>
  chromium.launch({
    executablePath: findChromium(),
    // Chromium cannot start its sandbox as root.
    chromiumSandbox: process.getuid?.() !== 0,
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  })
