import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
];

/** The system's Chromium, which is told to reach for nothing by itself. */
export function openBrowser() {
  const candidates = ['chromium', 'chromium-browser'].flatMap((name) =>
    process.env.PATH.split(delimiter).map((folder) => join(folder, name)),
  );
  const executablePath = candidates.find(existsSync);
  if (!executablePath) throw new Error('These tests need chromium on the PATH.');
  return chromium.launch({ executablePath, args: QUIET });
}

/** `page.problems` collects its exceptions and whatever its content security policy refused. */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  page.problems = [];
  page.on('pageerror', (error) => page.problems.push(error.message));
  page.on(
    'console',
    (message) => /Content Security|Trusted|attribute/.test(message.text()) && page.problems.push(message.text()),
  );
  page.setDefaultTimeout(90_000);
  await page.goto(url);
  return page;
}
