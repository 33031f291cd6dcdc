namespace Uzvol.Kernel.Tests;

public sealed class ProcessorTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void PoolWrittenWithTheWidestVectorsIsReadAndWrittenOnTheOldestProcessor()
    {
        const string verified = "--rw=randwrite --bs=4k --iodepth=32 --verify=crc32c --size=1m";
        string disk = Sandbox.CreateDiskFile(64 * MiB);
        var server = ServePool(disk);
        server.CreateVolume("tank/v", 2 * MiB).Fio(verified);
        server.Run("pool export tank");
        Machine.Run($"tar -cSf {Machine.SharedFolder}/pool.tar -C {Sandbox.Folder} {Path.GetFileName(disk)}");

        // Nehalem is x86-64-v2 and nothing more. An AVX instruction there ends the server.
        using var guest = new Guest(memoryMiB: 512, processor: "Nehalem");
        using var sandbox = new Sandbox(MachinePool, guest);
        File.Move($"{Machine.SharedFolder}/pool.tar", $"{guest.SharedFolder}/pool.tar");
        guest.Run($"tar -xf {guest.SharedFolder}/pool.tar -C {sandbox.Folder}");
        var oldServer = new Server(sandbox);
        oldServer.Start();
        oldServer.Run($"pool import -d {sandbox.Folder} tank");
        var volume = new Volume(sandbox, oldServer, "tank/v");

        volume.Fio($"{verified} --verify_only");
        volume.AssertHolds(volume.WriteRandom(MiB, offset: MiB), offset: MiB);
        Assert.Contains("128-bit vectors", oldServer.Log);
        // The usual guest lacks AVX2 only on an old host, or before QEMU 7.2.
        bool hasAvx2 = Machine.Try("grep -qw avx2 /proc/cpuinfo").Status == 0;
        Assert.Contains(hasAvx2 ? "256-bit vectors" : "128-bit vectors", server.Log);
    }
}
