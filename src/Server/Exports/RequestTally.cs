using System.Numerics;
using System.Runtime.CompilerServices;

namespace Uzvol.Server.Exports;

/// <summary>
/// Counts one kind of request. One event loop writes it, with plain stores; a scrape may read it at any time and
/// then be off by the one request that is being counted.
/// </summary>
internal struct RequestTally
{
    /// <summary>Each bucket's bound is twice the last, from 16 µs to 17 s. The last bucket has no bound.</summary>
    public const int BucketCount = 22;

    private const int FirstBoundShift = 4;

    private Buckets _counts;
    private Buckets _totalsNs;

    public long Bytes { get; private set; }

    public long Errors { get; private set; }

    public readonly long Requests
    {
        get
        {
            long total = 0;
            foreach (var count in _counts)
                total += count;

            return total;
        }
    }

    public static double BoundSeconds(int bucket) => (1L << (FirstBoundShift + bucket)) / 1e6;

    public readonly (long Count, long TotalNs) Bucket(int bucket) => (_counts[bucket], _totalsNs[bucket]);

    public void Record(long bytes, long durationNs, bool failed)
    {
        var bucket = 64 - BitOperations.LeadingZeroCount((ulong)Math.Max(durationNs - 1, 0) / 1000 >> FirstBoundShift);
        bucket = Math.Min(bucket, BucketCount - 1);
        _counts[bucket]++;
        _totalsNs[bucket] += durationNs;
        if (failed)
            Errors++;
        else
            Bytes += bytes;
    }

    public void Add(in RequestTally other)
    {
        Bytes += other.Bytes;
        Errors += other.Errors;
        for (var bucket = 0; bucket < BucketCount; bucket++)
        {
            // The reverse of the order of writing, so that a total never includes a request that its count lacks.
            _totalsNs[bucket] += Volatile.Read(in other._totalsNs[bucket]);
            _counts[bucket] += Volatile.Read(in other._counts[bucket]);
        }
    }

    [InlineArray(BucketCount)]
    private struct Buckets
    {
        private long _first;
    }
}
