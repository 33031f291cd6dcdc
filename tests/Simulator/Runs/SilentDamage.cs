// One fault at a time, and no crash until the disk has the block that vouches for the last flush: without it, damage
// to that flush's writes cannot be told from their never having arrived.
using Uzvol.Engine;
using Uzvol.Engine.Checking;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Runs;

/// <summary>The end of a pool's life: its disk lies, and it must give the right data or a clear error.</summary>
internal static class SilentDamage
{
    /// <summary>Returns whether the damage was noticed. Much of it falls on pages that nothing needs.</summary>
    public static bool Play(Stage stage, Workload workload, Random random)
    {
        Machine machine = stage.Machine;
        workload.Run(random.Scale(150));
        (stage.Client.ExcusesErrors, stage.Client.ExcusesLeaks) = (true, true);
        bool strikesWhileOpen = random.OneIn(2);
        if (strikesWhileOpen)
        {
            long victim = random.NextInt64(stage.Geometry.DataStart, stage.Geometry.DataEnd);
            if (random.OneIn(2))
                Mutate(stage, random);
            else
                machine.Disk.Faults = new() { MisdirectsTo = victim };
            workload.Run(random.Scale(150));
        }
        stage.RunUntilIdle();
        machine.RunFor(TimeSpan.FromSeconds(random.OneOf(1, 1, 10)));
        machine.RunUntil(() => machine.Disk.InFlight == 0);
        stage.Machine.RequireNoBug();
        machine.CutPower(Survivors.All);
        machine.Disk.Faults = DiskFaults.None;
        if (!strikesWhileOpen)
            Mutate(stage, random);

        try
        {
            CheckReport report = stage.Check();
            stage.Client.ExcusesErrors = report.FaultCount > 0;
            stage.Attach(machine.Await(stage.BeginOpen()));
            return report.FaultCount + report.Covered.Count > 0;
        }
        catch (PoolException refusal) when (refusal.Error == PoolError.Damaged)
        {
            Verdict.Require(
                refusal.Message.Contains("journal", StringComparison.Ordinal) || strikesWhileOpen,
                $"only the journal has no second copy, yet {refusal.Message}");
            return true;
        }
    }

    /// <summary>Spoils a label, a journal block, a map node or any other page that has been written.</summary>
    private static void Mutate(Stage stage, Random random)
    {
        Media media = stage.Machine.Disk.Media;
        List<long> written = media.WrittenPages;
        List<long> chosen = written.FindAll(random.OneOf<Predicate<long>>(
            page => page < stage.Geometry.JournalStart || page >= stage.Geometry.DataEnd,
            page => page >= stage.Geometry.JournalStart && page < stage.Geometry.DataStart,
            page => media.Read(page).AsSpan().StartsWith("uzmn"u8),
            page => true));
        if (chosen.Count == 0)
            return;
        media.Alter(chosen[random.Next(chosen.Count)], random.OneOf<Action<byte[]>>(
            page => page[random.Scale(page.Length) - 1] ^= (byte)(1 << random.Next(8)),
            page => page.AsSpan(random.Next(8) * 512, 512).Clear(),
            page => random.NextBytes(page),
            page => media.Read(written[random.Next(written.Count)]).CopyTo(page, 0)));
    }
}
