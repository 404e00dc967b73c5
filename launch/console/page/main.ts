import { legend } from '../../../offline/report/widgets.js';
import { ACTIONS, CONFIRM_MS, sendSetpoint } from './actions.js';
import { Connection } from './connection.js';
import { editing, element, show } from './dom.js';
import { Estop } from './estop.js';
import { actingView, budgetsView, loopView, signalsView } from './gauges.js';
import { alertView, controlsView, identityView, modeOf, modeView } from './header.js';
import { actuatorsView, createPlots } from './plots.js';
import { evidenceView, policyView } from './policy.js';
import { robotView } from './robot.js';
import { setpointsView } from './setpoints.js';
import { supervisorView } from './supervisor.js';
import { eventsView, timelineLegend, timelineView } from './timeline.js';
import type { Choices, View } from './view.js';

const PANELS = {
  identity: identityView,
  controls: controlsView,
  supervisor: supervisorView,
  acting: actingView,
  budgets: budgetsView,
  loop: loopView,
  signals: signalsView,
  actuators: actuatorsView,
  robot: robotView,
  setpoints: setpointsView,
  policy: policyView,
  evidence: evidenceView,
  'timeline-legend': timelineLegend,
  events: eventsView,
};

const run = new Connection();
// First, so that nothing that goes wrong below can take the e-stop with it.
const estop = new Estop(run, draw);
const choices: Choices = { actuator: 0 };
const plots = createPlots();

function viewNow(): View | undefined {
  const { snapshot, link } = run;
  return snapshot && { snapshot, run, choices, live: link === 'live' && !snapshot.ending };
}

function draw(): void {
  const view = viewNow();
  document.title = `${modeOf(run).label.toUpperCase()} · ${view?.snapshot.name ?? 'Belay'}`;
  document.body.classList.toggle('offline', run.link !== 'live');
  show('mode', modeView(run));
  show('alerts', [estop.view(), alertView(run)]);
  if (!view || document.hidden) return;
  if (performance.now() - (choices.armingSinceMs ?? 0) > CONFIRM_MS.most) choices.armingSinceMs = undefined;
  element('board').hidden = false;
  for (const [id, panel] of Object.entries(PANELS)) show(id, panel(view));
  show('timeline', timelineView(view, element('action-plot').clientWidth));
  for (const plot of plots) plot.draw(view);
}

addEventListener('click', ({ target }) => {
  const pressed = target instanceof Element ? target.closest<HTMLButtonElement>('button[data-do]:enabled') : null;
  const view = viewNow();
  if (!pressed || !view) return;
  ACTIONS[pressed.dataset.do as string](view, pressed.dataset.of ?? '');
  draw();
});
// A key that is held down must not confirm its own press.
addEventListener('keydown', (event) => event.key === 'Enter' && event.repeat && event.preventDefault());
const onSetpointField = (type: string, handle: (field: HTMLInputElement) => void) =>
  element('setpoints').addEventListener(type, ({ target }) => target instanceof HTMLInputElement && handle(target));
onSetpointField('input', (field) => editing.add(field));
onSetpointField('change', (field) => sendSetpoint(viewNow, field));
onSetpointField('focusout', (field) => editing.delete(field));
// The address of a new run, pasted into this tab.
addEventListener('hashchange', () => location.reload());
document.addEventListener('visibilitychange', draw);

show(
  'action-legend',
  legend([
    { paint: 'series5', label: 'Proposed' },
    { paint: 'series4', label: 'Executed' },
  ]),
);
show(
  'score-legend',
  legend([
    { paint: 'good', label: 'Reward' },
    { paint: 'bad', label: 'Cost' },
  ]),
);
// News draws the page. This draws the lack of it.
setInterval(() => run.link !== 'live' && draw(), 250);
await run.follow(draw);
