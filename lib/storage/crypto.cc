// The 1.1 interface needs no providers or configuration, whose loading would slow every boot.
#define OPENSSL_API_COMPAT 10101

#include "lib/storage/crypto.h"

#include <netdb.h>
#include <openssl/objects.h>
#include <openssl/rsa.h>
#include <openssl/sha.h>

#include <memory>

#include "absl/strings/escaping.h"
#include "lib/os/status.h"

namespace splinit::storage {
namespace {

const unsigned char* AsOctets(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

}  // namespace

std::string Digest(Hash hash, std::string_view bytes) {
  std::string digest(hash == Hash::kSha256 ? SHA256_DIGEST_LENGTH : SHA512_DIGEST_LENGTH, '\0');
  auto* out = reinterpret_cast<unsigned char*>(digest.data());
  if (hash == Hash::kSha256) {
    SHA256_CTX state;
    SHA256_Init(&state);
    SHA256_Update(&state, bytes.data(), bytes.size());
    SHA256_Final(out, &state);
  } else {
    SHA512_CTX state;
    SHA512_Init(&state);
    SHA512_Update(&state, bytes.data(), bytes.size());
    SHA512_Final(out, &state);
  }
  return digest;
}

std::string Hex(std::string_view bytes) { return absl::BytesToHexString(Absl(bytes)); }

bool IsValidSignature(std::string_view modulus, Hash hash, std::string_view digest,
                      std::string_view signature) {
  const std::unique_ptr<RSA, void (*)(RSA*)> key(RSA_new(), RSA_free);
  BIGNUM* exponent = BN_new();
  if (!key || exponent == nullptr || BN_set_word(exponent, RSA_F4) != 1 ||
      RSA_set0_key(key.get(), BN_bin2bn(AsOctets(modulus), modulus.size(), nullptr), exponent,
                   nullptr) != 1) {
    return false;
  }
  return RSA_verify(hash == Hash::kSha256 ? NID_sha256 : NID_sha512, AsOctets(digest),
                    digest.size(), AsOctets(signature), signature.size(), key.get()) == 1;
}

}  // namespace splinit::storage

// libcrypto can load plug-ins and resolve host names. A static program can do neither and needs
// neither, so the linker sends those calls here.
extern "C" {
void* __wrap_dlopen(const char* /*path*/, int /*flags*/) { return nullptr; }
hostent* __wrap_gethostbyname(const char* /*name*/) { return nullptr; }
int __wrap_getaddrinfo(const char* /*name*/, const char* /*service*/, const addrinfo* /*hints*/,
                       addrinfo** /*result*/) {
  return EAI_FAIL;
}
}
