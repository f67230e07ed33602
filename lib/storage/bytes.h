// Fixed-size fields of on-disk formats, in either byte order.
#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <string_view>

namespace splinit::storage {

// `size` bytes at `offset`, or false if they do not lie within `total`. Never overflows.
constexpr bool Fits(uint64_t offset, uint64_t size, uint64_t total) {
  return offset <= total && size <= total - offset;
}

constexpr uint64_t RoundUp(uint64_t value, uint64_t unit) {
  return (value + unit - 1) / unit * unit;
}

// Reading past the end gives zeros and clears ok(), so that a parser checks once.
template <std::endian kOrder>
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }

  std::string_view Bytes(uint64_t size) {
    if (size > rest_.size()) {
      ok_ = false;
      return rest_ = {};
    }
    const std::string_view bytes = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return bytes;
  }
  // Text that is padded with zeros to `size`.
  std::string Text(size_t size) {
    const std::string_view bytes = Bytes(size);
    return std::string(bytes.substr(0, bytes.find('\0')));
  }
  uint16_t U16() { return Number(2); }
  uint32_t U32() { return Number(4); }
  uint64_t U64() { return Number(8); }

 private:
  uint64_t Number(size_t size) {
    const std::string_view bytes = Bytes(size);
    uint64_t value = 0;
    for (size_t i = 0; i < bytes.size(); ++i) {
      value =
          value << 8 | static_cast<uint8_t>(bytes[kOrder == std::endian::big ? i : size - 1 - i]);
    }
    return value;
  }

  std::string_view rest_;
  bool ok_ = true;
};

template <std::endian kOrder>
class ByteWriter {
 public:
  const std::string& bytes() const { return bytes_; }
  size_t size() const { return bytes_.size(); }

  ByteWriter& Bytes(std::string_view bytes) {
    bytes_ += bytes;
    return *this;
  }
  ByteWriter& Text(std::string_view text, size_t size) {
    text = text.substr(0, size);
    return Bytes(text).Zeros(size - text.size());
  }
  ByteWriter& Zeros(size_t count) {
    bytes_.append(count, '\0');
    return *this;
  }
  ByteWriter& PadTo(size_t unit) { return Zeros(RoundUp(size(), unit) - size()); }
  ByteWriter& U16(uint16_t value) { return Number(value, 2); }
  ByteWriter& U32(uint32_t value) { return Number(value, 4); }
  ByteWriter& U64(uint64_t value) { return Number(value, 8); }

 private:
  ByteWriter& Number(uint64_t value, size_t size) {
    for (size_t i = 0; i < size; ++i) {
      bytes_ += static_cast<char>(value >> 8 * (kOrder == std::endian::big ? size - 1 - i : i));
    }
    return *this;
  }

  std::string bytes_;
};

using LittleReader = ByteReader<std::endian::little>;
using BigReader = ByteReader<std::endian::big>;
using LittleWriter = ByteWriter<std::endian::little>;
using BigWriter = ByteWriter<std::endian::big>;

}  // namespace splinit::storage
