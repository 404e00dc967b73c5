/** The console in a real Chromium. With BELAY_SCREENSHOTS set to a folder, each state is saved there. */
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFailed, onTestFinished } from 'vitest';
import { operate, owned, whileAlive } from '../adapters/operate.js';
import { armLaunch, wiredArm } from '../launch/console/wired-arm.js';
import { linearModel } from '../models.js';
import { scratch, start, startBelay, USUAL_PRIORITY, until } from '../support.js';
import { CRUISE, cartBundle, cartLaunch, loadLog, wiredRobot } from '../wired-robot.js';
import { openBrowser, openPage } from './browser.js';

const HOSTILE = '<img src=x onerror=alert(1)>';
const TABLET = { viewport: { width: 820, height: 1180 }, hasTouch: true, isMobile: true };
const limits = { maxFrameAgeMs: 8000, commandValidMs: 60_000, maxMisses: 1000 };

let browser;
beforeAll(async () => {
  browser = await openBrowser();
});
afterAll(() => browser?.close());

const addressOf = (run) => whileAlive(run, () => /console: (\S+)/.exec(run.stderr)?.[1], 200_000);

async function operator(url, options) {
  const page = await openPage(browser, url, options);
  onTestFinished(() => page.close());
  const button = (name) => page.getByRole('button', { name, exact: true });
  const sees = (id, text) => page.locator(`#${id}`, { hasText: text }).waitFor();
  const shoot = async (name) => {
    const folder = process.env.BELAY_SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
  };
  /** A real robot takes a second press, which is ignored if it comes as quickly as a double click. */
  const arm = async (shown = 'running') => {
    await until(
      async () => {
        await page.locator('[data-do=arm]').click({ force: true });
        await page.waitForTimeout(500);
        return (await page.locator('#mode').textContent()).includes(shown);
      },
      'arming',
      60_000,
    );
  };
  return { page, button, sees, shoot, arm, press: (name) => button(name).click() };
}

async function cart(changes = {}) {
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  const files = {
    ...cartBundle('shelf/slow', linearModel(CRUISE.weights, [0.25, 0]), { name: HOSTILE }),
    ...cartBundle('shelf/idle', linearModel(CRUISE.weights, [0, 0]), { name: 'idle' }),
  };
  const launch = cartLaunch(
    robot,
    {
      limits,
      commands: { speed: { value: [0.5, 0], low: [0, -1], high: [1, 1] } },
      task: { costs: { bump: { rule: 'cost' } } },
      swap: { gate: false, probation: { steps: 100_000, maxCost: 0.5 } },
      console: { bundles: ['shelf'] },
      ...changes,
    },
    files,
  );
  const run = operate(launch);
  onTestFailed(() => console.log(run.stderr));
  const speed = (value) =>
    until(() => Math.abs(robot.commands.at(-1)?.values[0] - value) < 1e-6, `speed ${value}`, 60_000);
  const finish = async () => {
    await run.ask('stop');
    return loadLog(JSON.parse((await run.done).stdout).log);
  };
  return { robot, run, speed, finish, url: await addressOf(run) };
}

it('arms, swaps, rolls back and e-stops a robot, and the robot and the log confirm each', async () => {
  const { robot, run, speed, finish, url } = await cart();
  const { page, press, button, sees, shoot, arm } = await operator(url, { colorScheme: 'dark' });
  const requested = [];
  page.on('request', (request) => requested.push(request.url(), request.headers().referer ?? request.url()));
  await sees('mode', 'disarmed');
  await shoot('disarmed');
  await button('Arm').evaluate((element) => [element.click(), element.click()]);
  expect([await page.locator('[data-do=arm]').textContent(), robot.commands]).toEqual(['Confirm', []]);
  await arm();
  await speed(0.8);

  await page.getByLabel('speed 0').fill('0.75');
  await page.getByLabel('speed 1').fill('-0.5');
  await run.status(({ commands }) => `${commands.speed.value}` === '0.75,-0.5');

  await press('slow');
  await press('Shadow');
  await sees('policy', /In shadow.*Decided [1-9]\d+ steps/);
  await shoot('shadow');
  await speed(0.8);
  await press('Swap');
  await speed(0.25);
  await sees('policy', /On probation.*Terminations0 of 0 allowed/);
  await sees('active', HOSTILE);
  await shoot('probation');
  await press('Roll back to cruise');
  await speed(0.8);
  await sees('policy', 'Rolled back');

  await press('idle');
  await press('Swap');
  await speed(0);
  robot.frame.values[1] = 1;
  await speed(0.8);
  await sees('policy', /by probation: it cost 1/);
  await shoot('rolled-back');

  await press('Pause');
  await speed(0);
  await sees('mode', 'paused');
  await shoot('paused');
  await arm();
  await speed(0.8);
  await page.locator('#estop').click();
  await speed(0);
  await sees('alerts', 'E-stop by console');
  await shoot('estop');
  // Space is the e-stop even where it would press the button in focus.
  for (const key of ['Escape', 'Space']) {
    await press('Clear');
    await sees('mode', 'paused');
    await button('Arm').focus();
    await page.keyboard.press(key);
    await sees('mode', 'e-stop');
    expect(await page.locator('[data-do=arm]').textContent()).toBe('Arm');
  }

  const { of, deployments } = await finish();
  await sees('alerts', 'The run has ended');
  await shoot('ended');
  const asked = of('operator').filter(({ who }) => who === 'console at 127.0.0.1');
  expect(asked.flatMap(({ op, ok }) => (ok ? op : [])).join(' ')).toBe(
    'arm set set shadow swap rollback swap pause arm estop clear estop clear estop',
  );
  expect(
    of('mode')
      .map(({ mode }) => mode)
      .join(' '),
  ).toBe('running paused running estop paused estop paused estop');
  expect(deployments.map(({ name }) => name)).toEqual(['cruise', HOSTILE, 'cruise', 'idle', 'cruise']);
  const { origin, hash } = new URL(url);
  const stray = [...requested, page.url()].filter((each) => !each.startsWith(origin) || each.includes(hash.slice(1)));
  expect([stray, page.problems, await page.locator('img').count()]).toEqual([[], [], 1]);
});

it('on a tablet, shows a fault and a lost connection, and delivers an e-stop once it is back', async () => {
  const { robot, run, speed, finish, url } = await cart();
  const { page, button, press, sees, shoot, arm } = await operator(url, TABLET);
  await sees('mode', 'disarmed');
  await arm();
  await speed(0.8);
  await shoot('tablet-running');
  robot.frame.values[0] = Number.NaN;
  await sees('alerts', /Fault.*trip.* is NaN/);
  await press('Clear');
  await sees('toast', 'cannot clear');
  await shoot('tablet-fault');
  robot.frame.values[0] = 0;
  await until(async () => (await run.ask('clear')).ok);
  await sees('mode', 'paused');
  await arm();

  const layout = await page.evaluate(() => {
    scrollTo(0, document.body.scrollHeight);
    const { top, bottom, right } = document.getElementById('estop').getBoundingClientRect();
    const heights = [...document.querySelectorAll('button')].map((each) => each.offsetHeight).filter(Boolean);
    const inSight = top >= 0 && bottom < 100 && right <= innerWidth;
    return [scrollY > 0, inSight, document.body.scrollWidth <= innerWidth, Math.min(...heights) >= 40];
  });
  expect(layout).toEqual([true, true, true, true]);
  await page.evaluate(() => scrollTo(0, 0));

  // A frozen process closes no connection, so only the page's own clock can tell.
  run.child.kill('SIGSTOP');
  await sees('alerts', 'Connection lost');
  expect([await page.locator('#mode').textContent(), await button('Pause').isDisabled()]).toEqual(['unknown', true]);
  await page.locator('#estop').tap();
  await sees('alerts', 'E-stop not confirmed');
  await shoot('tablet-lost');
  run.child.kill('SIGCONT');
  await sees('mode', 'e-stop');
  await page.getByText('E-stop not confirmed').waitFor({ state: 'detached' });
  expect([(await finish()).of('mode').at(-1).mode, page.problems]).toEqual(['estop', []]);
});

async function armWith(changes) {
  const robot = await wiredArm();
  onTestFinished(robot.close);
  const run = operate(armLaunch(robot, { limits, ...changes }));
  onTestFailed(() => console.log(run.stderr));
  const url = await addressOf(run);
  const metrics = async () => (await (await fetch(new URL('/metrics', url))).text()).split('\n');
  const shoulder = (angle) => until(() => Math.abs(robot.last?.values[0] - angle) < 1e-6, `angle ${angle}`, 60_000);
  return { robot, run, metrics, shoulder, ...(await operator(url, { colorScheme: 'dark' })) };
}

it('shows the switches, gains and stops, and can pause an operator whatever the mode', async () => {
  const commands = { speed: { value: [0], low: [0], high: [1], expiresS: 600 }, nudge: { value: [0], expiresS: 1.9 } };
  const { robot, run, metrics, shoulder, page, button, press, sees, shoot, arm } = await armWith({ commands });
  await sees('supervisor', /Not yet armed.*Hold-to-run switchreleasedTakeover buttonreleased$/);
  robot.set({ enable: 1 });
  await sees('supervisor', 'Hold-to-run switchheld');
  await arm();
  await shoulder(0.5);
  await sees('supervisor', /Stop in forcenone.*Stiffness, kp25 to 40Damping, kd1.5.*shoulder401.5elbow251.5/);
  await page.getByLabel('speed 0').fill('0.5');
  await sees('setpoints', /Expires in [56]\d\d\.\d s.*A new value lasts 1.9 s/);
  const alarms = page.locator('#setpoints .alarm');
  expect(await alarms.count()).toBe(0);
  await until(async () => (await run.ask('set', { name: 'nudge', value: [1] })).ok && (await alarms.count()) === 1);

  robot.set({ button: 1 });
  await shoulder(-0.5);
  await sees('mode', 'takeover');
  await page.locator('#acting [aria-current]', { hasText: 'Operator' }).waitFor();
  await page.locator('#timeline path.operator:not([d=""])').waitFor();
  await shoot('takeover');
  expect(await metrics()).toEqual(
    expect.arrayContaining([
      'belay_state{state="takeover"} 1',
      'belay_hold_to_run 1',
      'belay_takeover_pressed 1',
      'belay_gain_kp{actuator="elbow"} 25',
      expect.stringMatching(/^belay_steps_total{source="operator"} [1-9]/),
      expect.stringMatching(/^belay_setpoint_expiry_seconds{setpoint="speed"} [1-9]/),
    ]),
  );
  const pauseLeadsTo = async (state) => {
    await press('Pause');
    await run.status((status) => status.state === state);
    await sees('supervisor', 'Stop in forceholding');
    expect(robot.last.stop).toBe('hold');
  };
  const pressAgain = async () => {
    robot.set({ button: 0 });
    await sees('supervisor', 'Takeover buttonreleased');
    robot.set({ button: 1 });
  };
  await pauseLeadsTo('paused');

  await pressAgain();
  await sees('supervisor', 'On release it is paused again');
  expect(await button('Arm').isDisabled()).toBe(true);
  await pauseLeadsTo('paused');

  robot.set({ heat: 2 });
  await sees('mode', 'fault');
  await pressAgain();
  await sees('mode', 'recovery');
  await sees('alerts', 'Fault, operator driving');
  expect(await button('Clear').isDisabled()).toBe(true);
  await shoot('recovery');
  await pauseLeadsTo('fault');

  await page.keyboard.press('Escape');
  await sees('supervisor', /Stop in forcedamping.*Stiffness, kp0Damping/);
  await shoot('damping');
  expect([robot.last.stop, page.problems]).toEqual(['damp', []]);
  expect(await metrics()).toContain('belay_stop{stop="damp"} 1');
});

it('shows sequences, can pause the start, and does not take a lost end sequence for an ended run', async () => {
  const step = (shoulder) => [{ pose: { shoulder, elbow: 0 }, timeS: 600 }];
  const { robot, run, page, press, sees, shoot, arm } = await armWith({ sequences: { start: step(1), end: step(-1) } });
  robot.set({ enable: 1 });
  await sees('supervisor', 'Hold-to-run switchheld');
  await arm('starting');
  await sees('acting', 'The start sequence');
  await page.locator('#timeline path.sequence:not([d=""])').waitFor();
  await shoot('start-sequence');
  await press('Pause');
  await sees('mode', 'paused');
  await run.ask('stop');
  await sees('mode', 'ending');
  await sees('acting', 'The end sequence');
  await shoot('end-sequence');
  run.child.kill('SIGKILL');
  await sees('alerts', 'Connection lost');
  expect(page.problems).toEqual([]);
});

it('obeys neither a page without the token, nor a page of another origin that has it', async () => {
  const { run, finish, url } = await cart();
  const { origin, hash } = new URL(url);
  const { page, sees, shoot } = await operator(origin);
  await sees('alerts', 'No access');
  await page.keyboard.press('Escape');
  await sees('alerts', 'It was refused');
  await shoot('denied');

  const other = createServer((_, response) => response.end('<title>elsewhere</title>'));
  await new Promise((resolve) => other.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => other.close());
  await page.goto(`http://127.0.0.1:${other.address().port}`);
  const outcomes = await page.evaluate(
    ([target, authorization]) => {
      const request = { method: 'POST', body: '{"op":"estop"}', headers: { authorization } };
      const tries = ['cors', 'no-cors'].map((mode) => fetch(target, { ...request, mode }));
      return Promise.all(
        tries.map((each) =>
          each.then(
            ({ ok }) => ok,
            () => false,
          ),
        ),
      );
    },
    [`${origin}/api/request`, `Bearer ${hash.slice(1)}`],
  );
  expect([outcomes, (await run.status()).mode]).toEqual([[false, false], 'disarmed']);
  expect((await finish()).of('operator').map(({ op }) => op)).toEqual(['stop']);
});

it('works over HTTPS', async () => {
  const folder = scratch();
  const tls = { certFile: join(folder, 'cert.pem'), keyFile: join(folder, 'key.pem') };
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', tls.keyFile];
  await start('openssl', ['req', '-x509', ...key, '-out', tls.certFile, '-subj', '/CN=localhost']).done;
  const { run, url } = await cart({ console: { tls } });
  const { page, sees } = await operator(url, { ignoreHTTPSErrors: true });
  await sees('mode', 'disarmed');
  await page.keyboard.press('Escape');
  await run.status(({ mode }) => mode === 'estop');
  expect(url).toMatch(/^https:/);
});

it('belay demo --console has the gate accept its second policy, swaps to it, and reports on both', async () => {
  const args = ['demo', '--console', '--json', '--set', 'limits.maxMisses=1000', '--set', 'swap.probation={steps: 50}'];
  const run = owned(startBelay(args, { cwd: scratch(), env: USUAL_PRIORITY }));
  const { page, press, sees, shoot } = await operator(await addressOf(run));
  await sees('mode', 'running');
  await page.locator('#robot circle').waitFor();
  await press('Swap');
  await sees('evidence', /ACCEPT|REJECT|INCONCLUSIVE/);
  expect(await page.locator('#evidence strong').textContent()).toBe('ACCEPT');
  await sees('policy', 'Passed probation');
  await page.getByText('uncalibrated').first().waitFor();
  await shoot('demo');
  await press('Roll back to circle-baseline');
  await sees('active', 'circle-baseline');
  run.child.kill('SIGINT');
  expect((await run.done).code ?? run.signal, run.stderr).toBe(0);
  const { log, report } = JSON.parse(run.stdout);
  expect((await loadLog(log)).of('swap')).toMatchObject([
    { outcome: 'active', verdict: 'accept', name: 'circle-candidate' },
    { outcome: 'active', cause: 'rollback' },
  ]);
  expect(page.problems).toEqual([]);
  expect(readFileSync(report, 'utf8')).toMatch(/\. circle-candidate against \d\. circle-baseline/);
}, 400_000);
