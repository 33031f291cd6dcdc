namespace Uzvol.Kernel.Tests;

public sealed class ProcessorTests(MachinePool machines) : GuestTest(machines)
{
    private const string Verified = "--rw=randwrite --bsrange=512-64k --iodepth=32 --verify=crc32c --size=8m";

    [Fact]
    public void PoolWrittenWithTheWidestVectorsIsReadAndWrittenOnTheOldestProcessor()
    {
        string archive = $"{Machine.SharedFolder}/pool.tar";
        On("Haswell-noTSX", sharedGuestWillDo: Has(Machine, "avx2"), sandbox => WritePool(sandbox, archive));
        // Nehalem is x86-64-v2 and nothing more. An AVX instruction there ends the server.
        On("Nehalem", sharedGuestWillDo: !Has(Machine, "avx"), sandbox => UsePool(sandbox, archive));
    }

    private static bool Has(Machine machine, string flag) => machine.Try($"grep -qw {flag} /proc/cpuinfo").Status == 0;

    private static void WritePool(Sandbox sandbox, string archive)
    {
        var machine = sandbox.Machine;
        string disk = sandbox.CreateDiskFile(128 * MiB);
        var server = new Server(sandbox);
        server.Start();
        server.Run($"pool create tank {disk}");
        server.CreateVolume("tank/v", 9 * MiB).Fio(Verified);
        server.Run("pool export tank");
        machine.Run($"tar -cSf {machine.SharedFolder}/out.tar -C {sandbox.Folder} {Path.GetFileName(disk)}");
        File.Move($"{machine.SharedFolder}/out.tar", archive);

        // QEMU emulates AVX2 from version 7.2.
        Assert.Contains(Has(machine, "avx2") ? "256-bit vectors" : "128-bit vectors", server.Log);
    }

    private static void UsePool(Sandbox sandbox, string archive)
    {
        var machine = sandbox.Machine;
        File.Move(archive, $"{machine.SharedFolder}/in.tar");
        machine.Run($"tar -xf {machine.SharedFolder}/in.tar -C {sandbox.Folder}");
        var server = new Server(sandbox);
        server.Start();
        server.Run($"pool import -d {sandbox.Folder} tank");
        var volume = new Volume(sandbox, server, "tank/v");

        volume.Fio($"{Verified} --verify_only");
        volume.AssertHolds(volume.WriteRandom(MiB, offset: 8 * MiB), offset: 8 * MiB);
        Assert.Contains("128-bit vectors", server.Log);
    }

    /// <summary>The shared guest has the host's processor under KVM, and is otherwise a Nehalem.</summary>
    private void On(string processor, bool sharedGuestWillDo, Action<Sandbox> steps)
    {
        using var guest = sharedGuestWillDo ? null : new Guest(memoryMiB: 512, processor);
        using var sandbox = new Sandbox(MachinePool, guest ?? Machine);
        steps(sandbox);
    }
}
