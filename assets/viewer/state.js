// What the viewer shows is kept in the URL's query, so that it can be bookmarked and sent.

const rectangle = (text) => {
  const [x, y, width, height] = /^(-?\d{1,9},){2}\d{1,9},\d{1,9}$/.test(text) ? text.split(',').map(Number) : [];
  return width > 0 && height > 0 ? { x, y, width, height } : undefined;
};

export const formatRectangle = ({ x, y, width, height }) => [x, y, width, height].map(Math.round).join();

export function readState() {
  const query = new URLSearchParams(location.search);
  return {
    folder: query.get('folder') || undefined,
    filter: query.get('filter') || undefined,
    id: query.get('id') || undefined,
    api: query.get('api') || undefined,
    page: /^[1-9]\d{0,8}$/.test(query.get('page')) ? Number(query.get('page')) : undefined,
    view: rectangle(query.get('view')),
    region: rectangle(query.get('region')),
    spread: query.has('spread'),
    info: query.has('info'),
  };
}

export function urlOf({ folder, filter, id, api, page, view, region, spread, info }) {
  const parts = [
    folder && `folder=${encodeURIComponent(folder)}`,
    filter && `filter=${encodeURIComponent(filter)}`,
    id && `id=${encodeURIComponent(id)}`,
    api && `api=${encodeURIComponent(api)}`,
    page && `page=${page}`,
    view && `view=${formatRectangle(view)}`,
    region && `region=${formatRectangle(region)}`,
    spread && 'spread',
    info && 'info',
  ].filter(Boolean);
  return location.pathname + (parts.length > 0 ? `?${parts.join('&')}` : '');
}

/** Changes the URL without adding to the history. */
export function amendState(changes) {
  history.replaceState(null, '', urlOf({ ...readState(), ...changes }));
}

/** Shows what a URL of the viewer asks for. With `replace`, the Back button skips what was on show. */
export function go(url, { replace = false } = {}) {
  const isSame = new URL(url, location).href === location.href;
  history[replace || isSame ? 'replaceState' : 'pushState'](null, '', url);
  dispatchEvent(new PopStateEvent('popstate'));
}
