/** The report's rows of poses. */
import { MODE_LOOKS, type Told } from './events.js';
import { type Content, h } from './markup.js';
import { MOMENTS_OF_A_KIND, type Moment, type MomentKind, type Moments } from './moments.js';
import { actingOf, drawPose } from './pose-picture.js';
import { card, chip, figure, note } from './widgets.js';

const PICTURE = { width: 150, height: 150 };
const LOOKS: Record<MomentKind, Pick<Told, 'label' | 'tone'>> = {
  policy: { label: 'policy', tone: 'info' },
  override: { label: 'override', tone: 'warn' },
  takeover: { label: 'takeover', tone: 'warn' },
  termination: { label: 'terminated', tone: 'bad' },
  paused: MODE_LOOKS.paused,
  fault: MODE_LOOKS.fault,
  estop: MODE_LOOKS.estop,
};

function strip({ kind, reason, run, episode, step, skeleton, poses }: Moment, counts: Moments['counts']): Content {
  const { tone, label } = LOOKS[kind];
  const pictures = poses.map(({ pose, offsetS, fresh, ...tick }) => {
    const drawing = fresh ? drawPose(skeleton, pose, PICTURE) : undefined;
    const { paint, label } = actingOf(tick);
    const caption = `${offsetS > 0 ? '+' : ''}${figure(offsetS)} s`;
    const missing = h('text', { x: '50%', y: '50%', 'text-anchor': 'middle' }, fresh ? 'not finite' : 'no new frame');
    return h(
      'figure',
      { class: paint },
      h(
        'svg',
        { viewBox: `0 0 ${PICTURE.width} ${PICTURE.height}`, role: 'img', 'aria-label': `The robot at ${caption}` },
        drawing ? [drawing.floor, drawing.robot] : missing,
      ),
      h('figcaption.note', {}, `${caption} `, h('b', {}, label)),
    );
  });
  const count = counts.get(kind) ?? 0;
  const where = `Run ${run}, episode ${episode}, step ${step}${count > 1 ? `, one of ${figure(count)}` : ''}`;
  return [h('p', {}, chip(tone, label), ` ${where}${reason && `: ${reason}`}`), h('div.strip', {}, pictures)];
}

export function poseStrips({ shown, counts }: Moments): Content {
  // Every run ends in a pause, and most logs end with it.
  const telling = shown.filter(({ kind, poses }) => kind !== 'paused' || poses.some(({ offsetS }) => offsetS > 0));
  if (telling.length === 0) return undefined;
  return card(
    'Poses',
    note(
      `Around the first ${MOMENTS_OF_A_KIND} of each kind of event, from the logged frames. The colour says who acted.`,
    ),
    telling.map((moment) => strip(moment, counts)),
  );
}
