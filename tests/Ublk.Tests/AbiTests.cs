using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Tests;

/// <summary>The figures are what a C compiler makes of linux/ublk_cmd.h.</summary>
public sealed class AbiTests
{
    [Fact]
    public void StructuresHaveTheKernelsLayout()
    {
        AssertLayout<ublksrv_ctrl_cmd>(32,
            ("dev_id", 0), ("queue_id", 4), ("len", 6), ("addr", 8), ("data", 16), ("dev_path_len", 24));
        AssertLayout<ublksrv_ctrl_dev_info>(64,
            ("nr_hw_queues", 0), ("queue_depth", 2), ("state", 4), ("max_io_buf_bytes", 8), ("dev_id", 12),
            ("ublksrv_pid", 16), ("flags", 24), ("ublksrv_flags", 32), ("owner_uid", 40), ("owner_gid", 44));
        AssertLayout<ublksrv_io_desc>(24, ("op_flags", 0), ("nr_sectors", 4), ("start_sector", 8), ("addr", 16));
        AssertLayout<ublksrv_io_cmd>(16, ("q_id", 0), ("tag", 2), ("result", 4), ("addr", 8));
        AssertLayout<ublk_param_basic>(32,
            ("attrs", 0), ("logical_bs_shift", 4), ("physical_bs_shift", 5), ("io_opt_shift", 6), ("io_min_shift", 7),
            ("max_sectors", 8), ("chunk_sectors", 12), ("dev_sectors", 16), ("virt_boundary_mask", 24));
        AssertLayout<ublk_param_discard>(20,
            ("discard_alignment", 0), ("discard_granularity", 4), ("max_discard_sectors", 8),
            ("max_write_zeroes_sectors", 12), ("max_discard_segments", 16));
        AssertLayout<ublk_params>(64, ("len", 0), ("types", 4), ("basic", 8), ("discard", 40));
    }

    [Theory]
    [InlineData(UBLK_U_CMD_GET_DEV_INFO, 0x80207502)]
    [InlineData(UBLK_U_CMD_ADD_DEV, 0xC0207504)]
    [InlineData(UBLK_U_CMD_DEL_DEV, 0xC0207505)]
    [InlineData(UBLK_U_CMD_START_DEV, 0xC0207506)]
    [InlineData(UBLK_U_CMD_STOP_DEV, 0xC0207507)]
    [InlineData(UBLK_U_CMD_SET_PARAMS, 0xC0207508)]
    [InlineData(UBLK_U_CMD_GET_PARAMS, 0x80207509)]
    [InlineData(UBLK_U_CMD_START_USER_RECOVERY, 0xC0207510)]
    [InlineData(UBLK_U_CMD_END_USER_RECOVERY, 0xC0207511)]
    [InlineData(UBLK_U_CMD_GET_FEATURES, 0x80207513)]
    [InlineData(UBLK_U_CMD_UPDATE_SIZE, 0xC0207515)]
    [InlineData(UBLK_U_IO_FETCH_REQ, 0xC0107520)]
    [InlineData(UBLK_U_IO_COMMIT_AND_FETCH_REQ, 0xC0107521)]
    public void CommandHasTheKernelsNumber(uint command, uint expected) => Assert.Equal(expected, command);

    private static void AssertLayout<T>(int bytes, params (string Name, int Offset)[] fields)
    {
        Assert.Equal(bytes, Unsafe.SizeOf<T>());
        Assert.Equal(fields, fields.Select(field => (field.Name, (int)Marshal.OffsetOf<T>(field.Name))));
    }
}
