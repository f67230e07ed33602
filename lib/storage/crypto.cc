#include "lib/storage/crypto.h"

#include <mbedtls/md.h>
#include <mbedtls/rsa.h>

#include <memory>

#include "absl/strings/escaping.h"
#include "lib/os/status.h"

namespace splinit::storage {
namespace {

const unsigned char* AsOctets(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

mbedtls_md_type_t TypeOf(Hash hash) {
  return hash == Hash::kSha256 ? MBEDTLS_MD_SHA256 : MBEDTLS_MD_SHA512;
}

}  // namespace

std::string Digest(Hash hash, std::string_view bytes) {
  const mbedtls_md_info_t* method = mbedtls_md_info_from_type(TypeOf(hash));
  std::string digest(mbedtls_md_get_size(method), '\0');
  mbedtls_md(method, AsOctets(bytes), bytes.size(),
             reinterpret_cast<unsigned char*>(digest.data()));
  return digest;
}

std::string Hex(std::string_view bytes) { return absl::BytesToHexString(Absl(bytes)); }

bool IsValidSignature(std::string_view modulus, Hash hash, std::string_view digest,
                      std::string_view signature) {
  constexpr unsigned char kExponent[] = {1, 0, 1};
  mbedtls_rsa_context key;
  mbedtls_rsa_init(&key, MBEDTLS_RSA_PKCS_V15, 0);
  const std::unique_ptr<mbedtls_rsa_context, decltype(&mbedtls_rsa_free)> owner(&key,
                                                                                mbedtls_rsa_free);
  // The library takes the lengths of the digest and the signature on trust.
  return mbedtls_rsa_import_raw(&key, AsOctets(modulus), modulus.size(), nullptr, 0, nullptr, 0,
                                nullptr, 0, kExponent, sizeof kExponent) == 0 &&
         mbedtls_rsa_complete(&key) == 0 && signature.size() == mbedtls_rsa_get_len(&key) &&
         digest.size() == mbedtls_md_get_size(mbedtls_md_info_from_type(TypeOf(hash))) &&
         mbedtls_rsa_rsassa_pkcs1_v15_verify(&key, nullptr, nullptr, MBEDTLS_RSA_PUBLIC,
                                             TypeOf(hash), digest.size(), AsOctets(digest),
                                             AsOctets(signature)) == 0;
}

}  // namespace splinit::storage
