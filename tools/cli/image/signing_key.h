#pragma once

#include <memory>
#include <string>

#include "lib/os/status.h"
#include "lib/storage/vbmeta.h"

struct evp_pkey_st;

namespace splinit::cli {

// An RSA key that signs vbmeta.
class SigningKey {
 public:
  static absl::StatusOr<SigningKey> Generate();
  // From a PEM file, as avbtool takes it.
  static absl::StatusOr<SigningKey> Load(const std::string& path);
  absl::Status Save(const std::string& path) const;

  // In AVB's form.
  const std::string& public_key() const { return public_key_; }

  // Puts the public key into `vbmeta`, and gives it encoded and signed.
  absl::StatusOr<std::string> Sign(storage::Vbmeta vbmeta) const;

 private:
  static absl::StatusOr<SigningKey> Adopt(evp_pkey_st* key);

  std::shared_ptr<evp_pkey_st> key_;
  std::string public_key_;
};

}  // namespace splinit::cli
