"""A bucket that keeps every version of every object."""

from storage.base import CLOCK
from storage.s3 import S3Store


def test_the_clock_leaves_no_pile_of_versions_and_records_keep_theirs(s3):
    (client := (store := S3Store("versioned")).client).create_bucket(Bucket="versioned")
    client.put_bucket_versioning(Bucket="versioned", VersioningConfiguration={"Status": "Enabled"})
    for number in range(3):
        store.now()
        store.put("public/pointer", bytes(number))
    kept = [one["Key"] for one in client.list_object_versions(Bucket="versioned")["Versions"]]
    assert sorted(kept) == [CLOCK, *["public/pointer"] * 3]
