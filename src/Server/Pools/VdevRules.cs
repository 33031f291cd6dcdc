using Uzvol.Engine;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Vdevs;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary>Which vdevs may make up a pool, and which of those are probably a slip.</summary>
internal static class VdevRules
{
    // Disks that are sold as one size differ a little.
    private const long SizeSlackBytes = 16 << 20;

    /// <summary>Refuses what not even -f allows.</summary>
    public static void RequireLegal(VdevSpec[] vdevs, IReadOnlyList<VdevStatus> existing)
    {
        if (vdevs.Length == 0 || vdevs.Any(vdev => vdev.Disks.Length == 0))
            throw Invalid("a vdev needs a disk");

        foreach (var (parity, disks) in vdevs.Where(vdev => vdev.Parity != 0))
        {
            if (disks.Length <= parity)
                throw Invalid($"raidz{parity} requires at least {parity + 1} devices");

            if (!new StripeShape(disks.Length, parity).IsLegal)
                throw Invalid($"raidz supports no more than {StripeShape.WidthMax} devices, and a parity of 1 to 3");
        }

        var paths = vdevs.SelectMany(vdev => vdev.Disks).ToList();
        if (paths.Count + existing.Sum(vdev => vdev.Disks.Count) > DiskRecord.CountMax)
            throw new RefusalException($"a pool can have at most {DiskRecord.CountMax} disks");

        if (paths.GroupBy(DiskBundle.IdentityOf).FirstOrDefault(names => names.Count() > 1) is { } twice)
            throw new RefusalException($"one disk is named more than once: {string.Join(", ", twice)}");
    }

    /// <summary>Refuses mixed redundancy, unless the pool has it already, and a vdev of unequal disks.</summary>
    public static void RequireEven(IReadOnlyList<VdevPlan> plans, IReadOnlyList<VdevStatus> existing)
    {
        List<Level> had = [.. existing.Select(Level.Of).Distinct()];
        List<Level> added = [.. plans.Select(Level.Of)];
        var first = had.Count > 0 ? had[0] : added[0];
        var problems = new List<string>();
        if (had.Count <= 1 && added.Find(level => !level.Matches(first)) is { } odd)
        {
            var (one, other) = first.Kind == odd.Kind ? (first.WithWidth, odd.WithWidth) : (first.Kind, odd.Kind);
            problems.Add(had.Count > 0
                ? $"mismatched replication level: pool uses {one} and new vdev is {other}"
                : $"mismatched replication level: both {one} and {other} vdevs are present");
        }

        problems.AddRange(
            from plan in plans
            where plan.Disks.Max(disk => disk.SizeBytes) - plan.Disks.Min(disk => disk.SizeBytes) > SizeSlackBytes
            select $"{Level.Of(plan).Kind} contains devices of different sizes");
        if (problems.Count > 0)
        {
            throw new CommandException("invalid vdev specification")
            {
                Details = ["use '-f' to override the following errors:", .. problems.Distinct()],
            };
        }
    }

    private static CommandException Invalid(string reason) => new($"invalid vdev specification: {reason}");

    private sealed record Level(int Parity, int Width)
    {
        public string Kind => Parity > 0 ? $"raidz{Parity}" : Width > 1 ? "mirror" : "disk";

        public string WithWidth => $"{Width}-way {Kind}";

        private int SpareDisks => Parity > 0 ? Parity : Width - 1;

        public static Level Of(VdevPlan plan) => new(plan.Parity, plan.Disks.Count);

        public static Level Of(VdevStatus vdev) =>
            new(vdev.Shape.Parity, vdev.Disks.Count(disk => disk.Record.Replaces == 0));

        /// <summary>A mirror goes with a raidz that can lose as many disks.</summary>
        public bool Matches(Level other) => this == other || (Kind != other.Kind && SpareDisks == other.SpareDisks);
    }
}
