/**
 * The inventory task of "Uniformly Conservative Exploration in Reinforcement Learning", appendix B, with demand
 * uniform on 0..5, and its exact values. It judges the estimators, so it imports none of their code.
 */
export const SIZE = 6;
export const HORIZON = 20;
export const STOCKS = [0, 1, 2, 3, 4, 5];

export const validOrder = (stock, order) => stock + order < SIZE;
export const ordersAt = (stock) => STOCKS.filter((order) => validOrder(stock, order));

/** One day. `profit` spans [-17, 35], and `reward` is it rescaled to [0, 1]. */
export function day(stock, order, demand) {
  const held = stock + order;
  const next = Math.max(0, held - demand);
  const profit = 8 * (held - next) - held - (order > 0 ? 2 + 2 * order : 0);
  return { next, profit, reward: (profit + 17) / 52 };
}

const DAYS = STOCKS.map((stock) => ordersAt(stock).map((order) => STOCKS.map((demand) => day(stock, order, demand))));

/** `v[step][stock]` and `q[step][stock][order]`, where `choose(q, step, stock)` gives a state's value from its Qs. */
export function exactValues(choose, pay = 'reward') {
  const v = [];
  const q = [];
  v[HORIZON] = STOCKS.map(() => 0);
  for (let step = HORIZON - 1; step >= 0; step--) {
    const worth = (days) => days.reduce((sum, each) => sum + each[pay] + v[step + 1][each.next], 0) / SIZE;
    q[step] = DAYS.map((orders) => orders.map(worth));
    v[step] = STOCKS.map((stock) => choose(q[step][stock], step, stock));
  }
  return { v, q };
}

export const best = (q) => Math.max(...q);
export const atRandom = (q) => q.reduce((sum, each) => sum + each) / q.length;
/** For a table of orders, `[step * SIZE + stock]`. */
export const following = (policy) => (q, step, stock) => q[policy[step * SIZE + stock]];

/** Calls `visit(stock, order, next, reward)` for each step of episodes of random valid orders from empty stock. */
export function randomEpisodes(episodes, random, visit) {
  for (let i = 0, stock = 0; i < episodes * HORIZON; i++) {
    if (i % HORIZON === 0) stock = 0;
    const order = Math.floor(random() * (SIZE - stock));
    const { next, reward } = day(stock, order, Math.floor(random() * SIZE));
    visit(stock, order, next, reward);
    stock = next;
  }
}
