// What the generated ToWire and FromWire build on, and whole messages as bytes.
#pragma once

#include <capnp/message.h>
#include <capnp/serialize.h>

#include <cstring>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

namespace splinit::wire {

inline capnp::Text::Reader AsText(const std::string& text) { return {text.c_str(), text.size()}; }
inline capnp::Data::Reader AsData(std::string_view data) {
  return {reinterpret_cast<const capnp::byte*>(data.data()), data.size()};
}
inline std::string AsString(capnp::Text::Reader text) { return {text.begin(), text.size()}; }
inline std::string AsString(capnp::Data::Reader data) {
  return {data.asChars().begin(), data.size()};
}

// `out` must have been given the size of `items`.
template <typename Container, typename ListBuilder>
void ListToWire(const Container& items, ListBuilder out) {
  using Item = typename Container::value_type;
  unsigned index = 0;
  for (const Item& item : items) {
    if constexpr (std::is_same_v<Item, std::string>) {
      out.set(index, AsText(item));
    } else if constexpr (std::is_scalar_v<Item>) {
      out.set(index, static_cast<decltype(out[0])>(item));
    } else if constexpr (requires { typename Container::mapped_type; }) {
      ToWire(item.second, out[index]);
    } else {
      ToWire(item, out[index]);
    }
    ++index;
  }
}

template <typename Container, typename ListReader>
Container ListFromWire(ListReader in) {
  using Item = typename Container::value_type;
  Container items;
  if constexpr (requires { items.reserve(0); }) items.reserve(in.size());
  for (const auto item : in) {
    if constexpr (std::is_same_v<Item, std::string>) {
      items.push_back(AsString(item));
    } else if constexpr (std::is_scalar_v<Item>) {
      items.push_back(static_cast<Item>(item));
    } else {
      items.push_back(FromWire(item));
    }
  }
  return items;
}

template <typename ListReader, typename Item, typename Key>
std::map<Key, Item, std::less<>> MapFromWire(ListReader in, Key Item::*key) {
  std::map<Key, Item, std::less<>> items;
  for (const auto reader : in) {
    Item item = FromWire(reader);
    Key item_key = item.*key;
    items.emplace_hint(items.end(), std::move(item_key), std::move(item));
  }
  return items;
}

// One unpacked message with a `Wire` at its root.
template <typename Wire, typename Plain>
std::string Encode(const Plain& value) {
  capnp::MallocMessageBuilder message(128);
  ToWire(value, message.initRoot<Wire>());
  std::string bytes(capnp::computeSerializedSizeInWords(message) * sizeof(capnp::word), '\0');
  kj::ArrayOutputStream stream({reinterpret_cast<capnp::byte*>(bytes.data()), bytes.size()});
  capnp::writeMessage(stream, message);
  return bytes;
}

// Nothing, if the bytes are no such message. Memory use is bounded by their size.
template <typename Wire>
auto Decode(std::string_view bytes) -> std::optional<decltype(FromWire(typename Wire::Reader()))> {
  const size_t word_count = bytes.size() / sizeof(capnp::word);
  if (word_count < 2) return std::nullopt;
  try {
    auto words = kj::heapArray<capnp::word>(word_count);
    std::memcpy(words.asBytes().begin(), bytes.data(), words.asBytes().size());
    capnp::FlatArrayMessageReader message(words, {.traversalLimitInWords = 2 * word_count});
    return FromWire(message.getRoot<Wire>());
  } catch (const kj::Exception&) {
    return std::nullopt;
  }
}

}  // namespace splinit::wire
