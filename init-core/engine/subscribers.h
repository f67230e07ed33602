// The subscribers to one kind of news. Each has one call in flight and a bounded backlog, so a slow
// one costs the engine neither time nor memory.
#pragma once

#include <kj/function.h>

#include <algorithm>
#include <deque>
#include <functional>
#include <set>
#include <utility>
#include <vector>

#include "protocol/control.capnp.h"

namespace splinit::engine {

template <typename Item>
class Subscribers {
 public:
  using Filter = std::function<bool(const Item&)>;
  using Deliver = kj::Function<kj::Promise<void>(const std::deque<Item>&)>;

  // Keeps what a subscriber must know of an item that it misses. `gaps` precede its backlog.
  using NoteGap = void (*)(Item dropped, std::deque<Item>& gaps);

  explicit Subscribers(size_t max_backlog, NoteGap note_gap = nullptr)
      : max_backlog_(max_backlog), note_gap_(note_gap) {}

  bool empty() const { return members_.empty(); }
  bool Want(const Item& item) const {
    return std::ranges::any_of(members_, [&](auto* member) { return member->Wants(item); });
  }

  wire::Subscription::Client Join(Filter wants, Deliver deliver, std::deque<Item> first = {}) {
    auto member = kj::heap<Member>(*this, std::move(wants), kj::mv(deliver));
    member->backlog = std::move(first);
    if (!member->backlog.empty()) member->Wake();
    return member;
  }

  void Tell(const Item& item) {
    for (Member* member : members_) {
      if (!member->Wants(item)) continue;
      if (member->backlog.size() >= max_backlog_) {
        if (note_gap_ != nullptr) note_gap_(std::move(member->backlog.front()), member->gaps);
        member->backlog.pop_front();
      }
      member->backlog.push_back(item);
      member->Wake();
    }
  }

 private:
  struct Member final : wire::Subscription::Server {
    Member(Subscribers& list, Filter wants, Deliver deliver)
        : list(list), wants(std::move(wants)), deliver(kj::mv(deliver)) {
      list.members_.insert(this);
    }
    ~Member() { list.members_.erase(this); }  // NOLINT(bugprone-exception-escape)

    bool Wants(const Item& item) const { return !wants || wants(item); }
    void Wake() {
      if (std::exchange(is_sending, true)) return;
      // After a failure it stays "sending", and so hears no more.
      sending = kj::evalLater([this] { return SendAll(); }).eagerlyEvaluate([](kj::Exception&&) {});
    }
    kj::Promise<void> SendAll() {
      is_sending = !backlog.empty();
      if (!is_sending) return kj::READY_NOW;
      backlog.insert(backlog.begin(), gaps.begin(), gaps.end());
      gaps.clear();
      return deliver(std::exchange(backlog, {})).then([this] { return SendAll(); });
    }

    Subscribers& list;
    Filter wants;
    Deliver deliver;
    std::deque<Item> gaps;
    std::deque<Item> backlog;
    bool is_sending = false;
    kj::Promise<void> sending = nullptr;
  };

  const size_t max_backlog_;
  const NoteGap note_gap_;
  std::set<Member*> members_;
};

}  // namespace splinit::engine
