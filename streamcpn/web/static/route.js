// All that a view shows is named in the address after "#", so every view can be shared.

export function currentRoute() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash);
  return { view: view || "overview", params: Object.fromEntries(new URLSearchParams(query)) };
}

export function queryString(params) {
  const given = Object.entries(params).filter(
    ([, value]) => value !== null && value !== undefined && value !== "",
  );
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const link = (view, params = {}) => `#/${view}${queryString(params)}`;

/** This view, with some parameters changed. */
export function relink(changes) {
  const { view, params } = currentRoute();
  return link(view, { ...params, ...changes });
}

/** For changes too small to be worth a stop of the Back button. */
export function adjust(changes) {
  history.replaceState(null, "", relink(changes));
  redraw();
}

export const redraw = () => dispatchEvent(new Event("hashchange"));

export function conversationLink(record) {
  const violation = record.record === "violation" ? record.id : null;
  return link("conversation", { id: record.conversation_id, instance: record.instance, violation });
}
