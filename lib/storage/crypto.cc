#include "lib/storage/crypto.h"

#include <mbedtls/asn1.h>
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

// Mbed TLS's own parser of certificates would bring every kind of key and cipher with it.
std::string ModulusOfCertificate(std::string_view certificate) {
  auto* at = const_cast<unsigned char*>(AsOctets(certificate));
  const unsigned char* end = at + certificate.size();
  size_t size = 0;
  const auto enter = [&](int tag) { return mbedtls_asn1_get_tag(&at, end, &size, tag) == 0; };
  const auto skip = [&](int tag) { return enter(tag) && (at += size) != nullptr; };
  constexpr int kSequence = MBEDTLS_ASN1_CONSTRUCTED | MBEDTLS_ASN1_SEQUENCE;
  if (!enter(kSequence)) return "";                                // The certificate.
  if (!enter(kSequence)) return "";                                // Its signed part.
  skip(MBEDTLS_ASN1_CONSTRUCTED | MBEDTLS_ASN1_CONTEXT_SPECIFIC);  // The version is optional.
  // The serial number, the signature's algorithm, the issuer, the validity and the subject.
  for (const int tag : {MBEDTLS_ASN1_INTEGER, kSequence, kSequence, kSequence, kSequence}) {
    if (!skip(tag)) return "";
  }
  if (!enter(kSequence) || !skip(kSequence) ||
      mbedtls_asn1_get_bitstring_null(&at, end, &size) != 0 || !enter(kSequence) ||
      !enter(MBEDTLS_ASN1_INTEGER)) {
    return "";
  }
  return {reinterpret_cast<const char*>(at), size};
}

}  // namespace splinit::storage
